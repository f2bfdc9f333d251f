import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.travel.catalog import open_router
from pipeline.travel.separation import separation
from tests.pipeline.travel.matrices.places import INF, dense, named


def test_a_wide_table_is_joined_by_id_and_keeps_zeros_and_gaps(router_on):
    router = router_on("zone,Z,Y,X\nb,7,,3\nc,1,1,1\na,5,0,2.5\n")
    assert dense(router) == [[2.5, 0], [3, INF]]
    assert dense(router, horizon=2.5) == [[2.5, 0], [INF, INF]]
    assert dense(router, ["b"], ["Z"]) == [[7]]
    assert not router.context.audit.warnings


@pytest.mark.parametrize(
    ("header", "keys"),
    [("demand,site,value", ""), ("origin_id,destination_id,minutes", ""),
     ("von,nach,zeit", 'demand = "von"\nsite = "nach"\nvalue = "zeit"')],
)  # fmt: skip
def test_a_long_table_equals_the_wide_one(router_on, header, keys):
    assert dense(router_on(f"{header}\nb,X,3\na,Y,0\na,X,2.5\nb,Y,\nb,X,3\n", keys)) == [[2.5, 0], [3, INF]]


def test_a_workbook_with_numbers_for_ids(router_on, make_context, tmp_path):
    pd.DataFrame({101: [1, 2], 102: [3, None]}, index=[7, 8]).to_excel(tmp_path / "times.xlsx")
    context = make_context('[demand]\npath = "times.xlsx"\n[travel]\nsource = "matrix"\npath = "times.xlsx"')
    router = open_router(context, context.study.scenarios["base"])
    assert dense(router, ["8", "7"], ["101", "102"]) == [[2, INF], [1, 3]]


@pytest.mark.parametrize("code", ["4294967.295", "9999", "2147483647", "1000000", "8888888"])
def test_a_code_for_no_route_is_doubted_until_it_is_declared(router_on, code):
    table = f"id,X,Y\na,2,4\nb,{code},{code}\n"
    router = router_on(table)
    assert dense(router)[1] == [float(code)] * 2
    assert any('for "b". That looks like a code for no route' in w and f"nodata = {code}" in w
               for w in router.context.audit.warnings)  # fmt: skip
    declared = router_on(table, f"nodata = {code}")
    assert dense(declared)[1] == [INF, INF]
    assert not declared.context.audit.warnings


@pytest.mark.parametrize(
    ("table", "row"),
    [("id,X,Y\na,2,\nb,#N/A,3\n", 3), ("demand,site,value\na,X,2\na,Y,\nb,X,#NV\nb,Y,3\n", 4)],
    ids=["wide", "long"],
)
def test_a_failed_lookup_is_no_route_with_a_warning(router_on, table, row):
    router = router_on(table)
    assert dense(router) == [[2, INF], [INF, 3]]
    (warning,) = router.context.audit.warnings
    assert f"row {row}: #N/A in 1 cell is read as no route" in warning


def test_zeros_for_no_route_are_doubted(router_on):
    router = router_on("id,X,Y\na,0,0\nb,1,2\n")
    dense(router)
    assert any("at 0 from several" in warning for warning in router.context.audit.warnings)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,X,Y\na,2,4\nb,3,-1\n", 'row 3: travel between "b" and "Y" is -1.*nodata = -1'),
        ("demand,site,value\na,X,1\nb,Y,-2\n", 'row 3: travel between "b" and "Y" is -2'),
        ("id,X,Y\na,2,4\nb,3,soon\n", 'row 3, column "Y"'),
        ("id,X,Y\na,2,4\nb,3,1\na,2,5\n", 'rows 2, 4: the id "a" is repeated'),
        ("demand,site,value\na,X,1\nb,Y,2\na,X,3\n", "rows 2, 4.*different travel"),
        ("demand,site,value\na,X,1\n,Y,2\n", "row 3: an id is missing"),
        ("von,nach,zeit\na,X,1\na,Y,2\n", "name the columns with `demand`"),
        ("id,X,Y\na,2,4\n", 'lacks 1 of 2 demand points: "b"'),
        ("id,X\na,2\nb,3\n", 'lacks 1 of 2 sites: "Y"'),
        ("id,a,b\nX,2,4\nY,3,1\n", "on its other side"),
        ("demand,site,value\nA,X,1\nb,Y,2\n", 'It has "A" for "a"'),
        ("demand,site,value\na,X,1\nb,Y,2\nA,Y,3\n", 'It has "A" for "a"'),
        ("id,X,Y\na,,\nb,,\n", "holds no travel"),
    ],
)
def test_a_faulty_table_is_refused_by_its_place(router_on, table, cause):
    with pytest.raises(InputError, match=cause):
        dense(router_on(table))


def test_lost_leading_zeros_are_named(router_on):
    with pytest.raises(InputError, match='It has "1001" for "01001"'):
        dense(router_on("id,X,Y\n1001,2,4\n"), ["01001"])


def test_a_place_that_a_long_table_leaves_out_has_no_route_and_is_named(router_on):
    router = router_on("demand,site,value\na,X,1\na,Y,2\n")
    assert dense(router) == [[1, 2], [INF, INF]]
    assert any('"b". They have no route' in warning for warning in router.context.audit.warnings)


def test_an_id_prefix_need_not_be_in_the_table(router_on):
    router = router_on("id,a,b\na,0,4\nb,3,0\n", more='[[sites]]\ngenerate = "demand"\nid_prefix = "new-"')
    assert dense(router, sites=["new-b"]) == [[4], [0]]


@pytest.mark.parametrize(("direction", "a_to_b"), [("to_site", 4), ("from_site", 3)])
def test_tours_read_a_cell_in_the_studys_direction(router_on, direction, a_to_b):
    router = router_on("id,a,b,X\na,0,4,1\nb,3,0,2\n", f'direction = "{direction}"')
    assert router.between(named("X", "a", "b")).tolist() == [[0, 1, 2], [1, 0, a_to_b], [2, 7 - a_to_b, 0]]
    assert router.line(named("a", "b")) is None
    with pytest.raises(InputError, match='none between "a" and "b"'):
        router_on("id,X\na,1\nb,2\n").between(named("X", "a", "b"))


def test_separation_takes_the_shorter_direction(make_context):
    study = '[demand]\npath = "apart.csv"\n[travel]\nseparation = "apart.csv"'
    context = make_context(study, apart_csv="id,X,Y,Z\nY,5,0,\nX,0,7,2\nZ,3,9,0\n")
    assert separation(context, named("X", "Y", "Z")).tolist() == [[0, 5, 2], [5, 0, 9], [2, 9, 0]]
    with pytest.raises(InputError, match='"W"'):
        separation(context, named("X", "W"))
    with pytest.raises(InputError, match="no coordinates"):
        separation(make_context('[demand]\npath = "apart.csv"'), named("X", "Y"))


def test_the_colombian_matrix_equals_pandas(make_context, reference):
    path = (reference / "data/colombia/datos_completos/matriz-de-distancias.csv").as_posix()
    context = make_context(
        f'[demand]\npath = "{path}"\n[travel]\nsource = "matrix"\npath = "{path}"\nunit = "km"'
    )
    expected = pd.read_csv(path, dtype=str).set_index(pd.read_csv(path, nrows=0).columns[0]).astype(float)
    demand, sites = expected.index[::-1], expected.columns[::5]
    found = dense(open_router(context, context.study.scenarios["base"]), demand, sites)
    assert np.array_equal(found, expected.loc[demand, sites])
    assert not context.audit.warnings


def test_numbered_demand_and_numbered_sites_are_not_taken_for_the_same_places(router_on):
    places = named("1", "2", "3")
    with pytest.raises(InputError, match="seem to be different places"):
        router_on("id,1,2,3\n1,7,2,5\n2,4,9,1\n3,6,8,3\n").between(places)
    # A trip within a zone takes time, and in a large zone longer than one to its neighbour.
    zones = router_on("id,1,2,3\n1,3,2,5\n2,2,1,4\n3,5,4,1\n")
    assert zones.between(places).tolist() == [[0, 2, 5], [2, 0, 4], [5, 4, 0]]


@pytest.mark.parametrize("down", ["", "a", "ab", "bc", "abc"])
@pytest.mark.parametrize("across", ["", "a", "c", "ab", "abc"])
def test_a_tour_is_refused_exactly_when_two_stops_share_no_cell(router_on, down, across):
    rows = [",".join([row] + ["1"] * (len(across) + 1)) for row in "p" + down]
    router = router_on("\n".join([",".join(["id", "q", *across]), *rows]))
    joined = [(a in down and b in across) or (b in down and a in across) for a, b in ("ab", "ac", "bc")]
    if all(joined):
        assert router.between(named(*"abc")).sum() == 6
    else:
        with pytest.raises(InputError, match="has none between"):
            router.between(named(*"abc"))
