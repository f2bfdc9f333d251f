import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.geometry import transform
from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.hazards.hazard import Hazard
from pipeline.inputs.hazards.read import read_hazards
from tests.pipeline.io.readers.samples import context_in, write_layer, write_raster


def flood(folder, bounds=None, limits=None, **keys):
    context = context_in(
        folder, demand={"path": "zones.geojson"}, hazards={"flood": keys}, limits=limits or {}
    )
    return read_hazards(context, read_demand(context) if "on" in keys else None, bounds)[
        "flood"
    ], context.audit


def test_a_depth_raster_in_utm_is_unknown_where_it_has_no_data(tmp_path):
    write_raster(tmp_path / "depth.tif", [[0.7, 0.69, -9999]], 700_000, 9_300_000, crs=32748, nodata=-9999)
    xy = transform(
        np.array([[700_050 + 100 * n, 9_299_950] for n in range(4)], float), "EPSG:32748", "EPSG:4326"
    )
    hazard, _ = flood(tmp_path, path="depth.tif", threshold=0.7)
    assert hazard.at(xy).tolist() == [1, 0, -1, -1]
    assert shapely.contains_xy(hazard.outline(), *xy.T).tolist() == [True, False, False, False]
    assert flood(tmp_path, path="depth.tif", threshold=0.7, unknown="safe")[0].at(xy).tolist() == [1, 0, 0, 0]


def test_a_raster_needs_a_threshold_that_divides_it(tmp_path):
    write_raster(tmp_path / "depth.tif", [[0, 2]], 8, 49, 0.01, crs=4326)
    with pytest.raises(InputError, match="needs a `threshold`"):
        flood(tmp_path, path="depth.tif")
    assert "everything unsafe" in flood(tmp_path, path="depth.tif", threshold=0)[1].warnings[0]
    assert "nothing unsafe" in flood(tmp_path, path="depth.tif", threshold=30)[1].warnings[0]


def test_a_large_raster_is_read_around_the_study(tmp_path):
    write_raster(tmp_path / "depth.tif", np.eye(400), 8, 50, 0.01, crs=4326)
    hazard, _ = flood(tmp_path, (9, 48.99, 9.01, 49), {"raster_cells": 1000}, path="depth.tif", threshold=1)
    assert hazard.at(np.array([[9.005, 48.995], [9.015, 48.995]])).tolist() == [1, 0]


@given(st.integers(0, 10**6))
def test_a_raster_and_its_outline_agree_on_roads_and_points(seed):
    random = np.random.default_rng(seed)
    cells = random.choice(np.array([1, 0, 0, 0, -1], np.int8), (6, 8))
    hazard = Hazard("flood", cells=cells, affine=[2, 0, 10, 0, -2, 20], on_plane=True, elsewhere=-1)
    start, end = random.uniform([5, 5], [30, 25], (2, 30, 2))
    end[:3], end[3:6, 0] = start[:3], start[3:6, 0]
    row, column = np.nonzero(cells == 1)
    wet = shapely.union_all(shapely.box(10 + 2 * column, 18 - 2 * row, 12 + 2 * column, 20 - 2 * row))
    expected = shapely.intersects(
        wet, shapely.convex_hull(shapely.multipoints(np.stack([start, end], axis=1)))
    )
    np.testing.assert_array_equal(hazard.crosses(start, end), expected)
    np.testing.assert_array_equal(hazard.at(start) == 1, shapely.intersects_xy(wet, *start.T))
    assert hazard.outline().equals(wet)


def test_a_crossed_polygon_is_repaired_with_both_halves(tmp_path):
    write_layer(tmp_path / "flood.geojson", [shapely.Polygon([(8, 49), (10, 51), (10, 49), (8, 51)])])
    hazard, _ = flood(tmp_path, path="flood.geojson")
    assert hazard.at(np.array([[8.1, 50], [9.9, 50], [9, 50.9]])).tolist() == [1, 1, 0]
    assert hazard.crosses(np.array([[7, 50], [7, 52]]), np.array([[11, 50], [11, 52]])).tolist() == [
        True,
        False,
    ]


def test_polygons_with_values_or_a_yes_and_no_column(tmp_path):
    boxes = [(8 + n, 49, 9 + n, 50) for n in range(3)]
    write_layer(tmp_path / "flood.geojson", boxes, level=[0.5, 0.1, None], prone=["Yes", "NO", "YES"])
    xy = np.array([[8.5 + n, 49.5] for n in range(4)])
    assert flood(tmp_path, path="flood.geojson", value="level", threshold=0.5)[0].at(xy).tolist() == [
        1,
        0,
        -1,
        0,
    ]
    assert flood(tmp_path, path="flood.geojson", filter={"prone": "yes"})[0].at(xy).tolist() == [1, 0, 1, 0]
    assert "Set `filter`" in flood(tmp_path, path="flood.geojson")[1].warnings[0]
    with pytest.raises(InputError, match="`threshold` needs `value`"):
        flood(tmp_path, path="flood.geojson", threshold=1)


class TestZoneNames:
    XY = np.array([[8.1 + n, 49.1] for n in range(4)])

    @pytest.fixture
    def listed(self, tmp_path):
        names = ["BALEKAMBANG", "HARAPAN MULIA", "TEBET"]
        write_layer(
            tmp_path / "zones.geojson",
            [(8 + n, 49, 9 + n, 50) for n in range(3)],
            desa=names,
            population=[1, 2, 3],
        )

        def read(text, **keys):
            (tmp_path / "flood.csv").write_text(text)
            return flood(tmp_path, path="flood.csv", **{"on": {"desa": "ward"}, **keys})

        return read

    def test_a_misspelled_zone_is_unknown_and_not_safe(self, listed):
        hazard, audit = listed("ward\nBale Kambang\nBale Kambang\nHarapan Mulya\n")
        assert hazard.at(self.XY).tolist() == [1, -1, 0, -1]
        assert 'aliases = { "Harapan Mulya" = "HARAPAN MULIA" }' in audit.warnings[-1]

    def test_values_are_combined_before_the_threshold(self, listed):
        text = "ward,floods\nBale Kambang,3\nBale Kambang,3\nTebet,4\n"
        with pytest.raises(InputError, match="combine"):
            listed(text, value="floods", threshold=5)
        assert listed(text, value="floods", threshold=5, combine="sum")[0].at(self.XY).tolist() == [
            1,
            -1,
            0,
            -1,
        ]

    def test_a_list_that_matches_nothing_is_refused(self, listed):
        with pytest.raises(InputError, match="joins to 0 of the 3"):
            listed("ward\nParis\n")

    def test_a_table_needs_on(self, tmp_path):
        (tmp_path / "flood.csv").write_text("ward\nTebet\n")
        with pytest.raises(InputError, match=r"holds no polygons.*add on ="):
            flood(tmp_path, path="flood.csv")


@pytest.mark.parametrize("name", ["flood.geojson", "flood.gpkg", "flood.shp", "shapes.csv", "names.csv"])
def test_an_empty_layer_or_list_makes_nothing_unsafe_and_says_so(tmp_path, name):
    write_layer(tmp_path / "zones.geojson", [(8, 49, 9, 50)], id=["a"], population=[5])
    if name.endswith(".csv"):
        (tmp_path / name).write_text("Zone,depth\n" if name == "names.csv" else "WKT,depth\n")
    else:
        write_layer(tmp_path / name, [])
    keys = {"on": {"id": "zone"}} if name == "names.csv" else {}
    hazard, audit = flood(tmp_path, path=name, threshold=1, unknown="unsafe", **keys)
    xy = np.array([[8.5, 49.5]])
    assert hazard.at(xy).tolist() == [0] and not hazard.crosses(xy, xy + 1).any()
    assert hazard.outline().is_empty and "nothing is unsafe" in audit.warnings[0]


@pytest.mark.parametrize("text", ["", "Service unavailable\n"])
def test_a_failed_download_is_no_all_clear(tmp_path, text):
    (tmp_path / "flood.csv").write_text(text)
    with pytest.raises(InputError, match=r"flood\.csv"):
        flood(tmp_path, path="flood.csv")


@pytest.mark.parametrize("answers", [[1, 0], ["no", "no"]])
def test_a_column_that_calls_some_rows_dry_is_pointed_out(tmp_path, answers):
    write_layer(tmp_path / "flood.geojson", [(8, 49, 9, 50), (9, 49, 10, 50)], flooded=answers)
    assert "Set `filter`" in flood(tmp_path, path="flood.geojson")[1].warnings[0]


def test_depths_of_zero_without_a_threshold_are_pointed_out(tmp_path):
    write_layer(tmp_path / "flood.geojson", [(8, 49, 9, 50), (9, 49, 10, 50)], depth=[0, 0.5])
    assert 'set value = "depth"' in flood(tmp_path, path="flood.geojson")[1].warnings[0]
