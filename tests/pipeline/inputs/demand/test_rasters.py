import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from pipeline.errors import InputError
from pipeline.inputs.demand.read import read_demand, read_demand_points
from tests.pipeline.io.readers.samples import context_in, said, write_layer, write_raster

UTM, WEST, NORTH = 32748, 700_000, 9_300_000


@pytest.fixture
def counted(tmp_path):
    """Cells of 100 m. Zones and the boundary are boxes in metres east and south of the raster's corner."""

    def read(values, zones=None, boundary=None, raster=None, limits=None, **keys):
        write_raster(
            tmp_path / "people.tif", values, **{"west": WEST, "north": NORTH, "crs": UTM, **(raster or {})}
        )
        for key, boxes in (("zones", zones), ("boundary", boundary)):
            if boxes:
                moved = [
                    (WEST + left, NORTH - low, WEST + right, NORTH - top) for left, top, right, low in boxes
                ]
                write_layer(tmp_path / f"{key}.geojson", moved, UTM, code=list("abcd")[: len(boxes)])
                keys[key] = f"{key}.geojson"
        context = context_in(tmp_path, demand={"path": "people.tif", **keys}, limits=limits or {})
        return read_demand(context).table, context.audit

    return read


def test_declared_nodata_is_not_counted(counted):
    table, _ = counted([[12, 8], [-99999, 5]], raster={"nodata": -99999})
    assert table["population"].tolist() == [12, 8, 5]
    assert table["density"][0] == pytest.approx(1200, rel=1e-2)


@pytest.mark.parametrize(("code", "typed"), [(-9999, "-9999"), (np.finfo("float32").min, "-3.40282")])
def test_an_undeclared_code_is_refused_with_the_key(counted, code, typed):
    with pytest.raises(InputError, match=f"nodata = {typed}"):
        counted([[12, code]], negative="zero")
    assert counted([[12, code]], nodata=float(f"{code:.5g}"))[0]["population"].tolist() == [12]


def test_one_cell_is_split_between_two_zones(counted):
    table, _ = counted([[100]], zones=[(0, 0, 30, 100), (30, 0, 100, 100)], id="code")
    assert dict(zip(table["id"], table["population"], strict=True)) == pytest.approx({"a": 30, "b": 70})


def test_overlapping_zones_share_their_people(counted):
    table, audit = counted([[100]], zones=[(0, 0, 60, 100), (40, 0, 100, 100), (50, 0, 60, 100)])
    assert table["population"].tolist() == pytest.approx([40 + 5 + 10 / 3, 40 + 5 + 10 / 3, 10 / 3])
    assert "count 30 people twice" in audit.warnings[0]


def test_a_boundary_clips_cells_and_zones(counted):
    boundary = [(50, 0, 200, 100)]
    assert counted([[100, 40, 7]], boundary=boundary)[0]["population"].tolist() == pytest.approx([50, 40])
    zones = [(0, 0, 100, 100), (100, 0, 300, 100), (300, 0, 400, 100)]
    assert counted([[100, 40, 7, 1]], zones, boundary)[0]["population"].tolist() == pytest.approx([50, 40])


def test_squares_follow_a_raster_in_metres(counted):
    table, _ = counted([[1, 2, 0, 0], [3, 4, 0, 5]], cell_m=200)
    assert table["population"].tolist() == pytest.approx([10, 5])


@settings(max_examples=12)
@given(
    st.integers(0, 999),
    st.floats(40, 900),
    st.sampled_from([-60.0, 0.001, 49.0]),
    st.sampled_from([8.6, 179.99]),
)
def test_squares_keep_the_total_of_a_raster_in_degrees(counted, seed, cell_m, north, west):
    values = np.random.default_rng(seed).integers(0, 3, (5, 8)) * 10
    table, _ = counted(
        values, raster={"west": west, "north": north, "cell": 0.001, "crs": 4326}, cell_m=cell_m
    )
    assert table["population"].sum() == pytest.approx(values.sum())
    np.testing.assert_allclose(table["area_km2"], cell_m**2 / 1e6, rtol=1e-3)


def test_a_projected_raster_across_the_date_line(counted):
    table, _ = counted(np.ones((1, 30)), raster={"west": 818_000, "north": 8_140_000, "crs": 32760})
    assert (table.geometry.x.abs() > 179.9).all()
    assert table.geometry.x.min() < 0 < table.geometry.x.max()
    np.testing.assert_allclose(table["area_km2"], 0.01, rtol=0.01)


def test_total_rescales_the_study_area(counted):
    table, audit = counted([[10, 30, 500, -2]], boundary=[(0, 0, 200, 100)], total=1000, negative="zero")
    assert table["population"].tolist() == pytest.approx([250, 750])
    assert "rescales" in said(audit)


def test_a_zone_off_the_raster_is_no_silent_zero(counted):
    zones = [(0, 0, 100, 100), (500, 0, 600, 100)]
    with pytest.raises(InputError, match="row 2: the raster does not reach there"):
        counted([[100]], zones)
    assert len(counted([[100]], zones, missing="drop")[0]) == 1


def test_only_the_study_area_of_a_large_raster_is_read(counted):
    values, limits = np.ones((300, 300)), {"raster_cells": 100}
    with pytest.raises(InputError, match=r"90,000 cells to read.*`raster_cells`"):
        counted(values, limits=limits)
    assert counted(values, boundary=[(1000, 1000, 1500, 1500)], limits=limits)[0][
        "population"
    ].sum() == pytest.approx(25)


@pytest.mark.parametrize(
    ("values", "keys", "cause"),
    [
        ([[5, -1]], {}, 'negative = "zero"'),
        ([[0, 0]], {}, "nobody"),
        ([[0, 0]], {"cell_m": 150}, "nobody"),
        ([[[1]], [[2]]], {}, "2 bands"),
        ([[5]], {"population": "pop"}, "`population` cannot apply"),
        ([[5]], {"sheet": "A"}, "`sheet` cannot apply"),
        ([[5]], {"weight": "orders"}, "without `zones`"),
        ([[5]], {"cell_m": 1e-6}, "raster_cells"),
        ([[5]], {"boundary": [(9000, 0, 9100, 100)]}, "do not overlap"),
        ([[5]], {"raster": {"crs": None}}, "names no coordinate system"),
    ],
)
def test_refusals(counted, values, keys, cause):
    with pytest.raises(InputError, match=f"demand: people.tif.*{cause}"):
        counted(values, **keys)


def test_a_band_a_plane_and_a_zip(counted, tmp_path):
    table, _ = counted([[[1]], [[2]]], band=2, raster={"crs": None}, crs="plane")
    assert (table["population"][0], table.crs, table.geometry[0].x) == (2, None, WEST + 50)
    with zipfile.ZipFile(tmp_path / "people.zip", "w") as archive:
        archive.write(tmp_path / "people.tif", "people.tif")
    assert counted([[9]], path="people.zip", band=1, crs=UTM)[0]["population"][0] == 1


def test_a_cut_off_raster_is_refused(tmp_path):
    write_raster(tmp_path / "a.tif", np.ones((200, 200)), WEST, NORTH, crs=UTM)
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:50_000])
    with pytest.raises(InputError, match="cut off"):
        read_demand(context_in(tmp_path, demand={"path": "a.tif"}))


def test_densities_are_multiplied_by_the_true_area_of_their_cells(tmp_path):
    write_raster(tmp_path / "fin_pd_2020.tif", np.full((20, 2), 3), 24, 70, 0.5, crs=4326)
    context = context_in(tmp_path, demand={"path": "fin_pd_2020.tif", "per_km2": True})
    m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(24, 60, 25, 70).segmentize(0.01))
    table = read_demand(context).table
    assert table["population"].sum() == pytest.approx(3 * m2 / 1e6, rel=1e-5)
    assert table["density"].to_numpy() == pytest.approx(3, rel=1e-5) and not context.audit.warnings

    for keys, warnings in (({}, 1), ({"per_km2": False}, 0)):
        context = context_in(tmp_path, demand={"path": "fin_pd_2020.tif", **keys})
        assert read_demand(context).table["population"].sum() == 120
        assert sum("per_km2 = true" in warning for warning in context.audit.warnings) == warnings


def test_a_zone_that_fills_up_leaves_the_demand_points_as_they_were(counted, tmp_path):
    def points(values):
        counted(values, zones=[(0, 0, 100, 100), (100, 0, 200, 100)])
        context = context_in(tmp_path, demand={"path": "people.tif", "zones": "zones.geojson"})
        return read_demand_points(context)

    before, after = points([[5, 0]]), points([[5, 7]])
    assert [one.table.pop("empty").tolist() for one in (before, after)] == [[False, True], [False, False]]
    assert len(before.table) == 2 and before.table.equals(after.table) and before.area.equals(after.area)
