import numpy as np
import pytest

from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.hazards.read import read_hazards
from tests.pipeline.io.readers.samples import context_in, write_layer


def strips(folder, columns, **keys):
    """The state in each row's strip of land, and the warnings."""
    count = len(next(iter(columns.values())))
    write_layer(folder / "f.gpkg", [(at, 40, at + 1, 41) for at in range(count)], **columns)
    context = context_in(folder, hazards={"f": {"path": "f.gpkg", **keys}})
    middles = np.array([[at + 0.5, 40.5] for at in range(count)])
    return read_hazards(context, None)["f"].at(middles).tolist(), " ".join(context.audit.warnings)


FEMA = {
    "FLD_ZONE": ["VE", "X", "X", "D"],
    "ZONE_SUBTY": [None, "AREA OF MINIMAL FLOOD HAZARD", "0.2 PCT ANNUAL CHANCE FLOOD HAZARD", None],
}


@pytest.mark.parametrize(
    ("columns", "states"),
    [
        (FEMA, [1, 0, 1, -1]),
        ({"FLD_ZONE": ["A", "X"]}, [1, 0]),
        ({"band": ["High", "Very low", "None"]}, [1, 1, 0]),
        ({"KETERANGAN": ["Rawan", "Tidak Rawan"]}, [1, 0]),
        ({"flood_risk": ["high", "none"], "slide_risk": ["none", "none"]}, [1, 0]),
        ({"gridcode": [1, 2, 3]}, [1, 1, 1]),
    ],
)
def test_classes_are_counted_by_their_meaning_and_listed(tmp_path, columns, states):
    found, warnings = strips(tmp_path, columns)
    assert found == states
    column, values = next(iter(columns.items()))
    assert all(str(word) in warnings for word in (column, *values))


def test_none_in_another_column_clears_nothing(tmp_path):
    assert strips(tmp_path, {"levee": ["None", "Earth"]}) == ([1, 1], "")


def test_a_class_that_the_filter_names_is_unsafe(tmp_path):
    assert strips(tmp_path, FEMA, filter={"FLD_ZONE": ["VE", "X"]}) == ([1, 1, 1, 0], "")


def test_a_list_of_zones_with_classes(tmp_path):
    write_layer(tmp_path / "z.gpkg", [(0, 40, 1, 41), (1, 40, 2, 41)], name=["a", "b"])
    (tmp_path / "f.csv").write_text("name,risk\na,none\na,high\nb,no risk\n")
    context = context_in(tmp_path, demand={"path": "z.gpkg"}, hazards={"f": {"path": "f.csv", "on": "name"}})
    hazard = read_hazards(context, read_demand(context))["f"]
    assert hazard.at(np.array([[0.5, 40.5], [1.5, 40.5]])).tolist() == [1, 0]
