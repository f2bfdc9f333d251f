import pytest

from pipeline.travel.catalog import open_router


@pytest.fixture
def router_on(make_context):
    def make(table, keys="", more=""):
        study = (
            f'[demand]\npath = "times.csv"\n[travel]\nsource = "matrix"\npath = "times.csv"\n{keys}\n{more}'
        )
        context = make_context(study, times_csv=table)
        return open_router(context, context.study.scenarios["base"])

    return make
