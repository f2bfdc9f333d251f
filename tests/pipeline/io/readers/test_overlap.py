import geopandas as gpd
import numpy as np
import pytest
import shapely
from exactextract import exact_extract
from hypothesis import given
from hypothesis import strategies as st

from pipeline.inputs.demand.read import read_demand
from pipeline.io.readers.overlap import Overlap
from tests.pipeline.io.readers.samples import context_in


@given(st.integers(0, 10**6), st.booleans())
def test_sums_equal_the_areas_of_intersection(seed, on_grid_lines):
    random = np.random.default_rng(seed)
    values = random.uniform(0, 100, (5, 7))
    values[random.random(values.shape) < 0.2] = np.nan
    corners = random.uniform(-2, 9, (3, 7, 2))
    # Crossed rings become shapes with several parts and holes, partly off the raster.
    rings = shapely.polygons(corners.round() if on_grid_lines else corners)
    shapes = shapely.make_valid(rings, method="structure", keep_collapsed=False)
    shapes = shapely.difference(shapes, shapely.box(2.2, 2.3, 3.4, 2.9))
    row, column = np.indices(values.shape)
    cells = shapely.box(column, row, column + 1, row + 1)
    expected = [np.nansum(shapely.area(shapely.intersection(cells, shape)) * values) for shape in shapes]
    np.testing.assert_allclose(Overlap(values).of_polygons(shapes), expected, atol=1e-7)


def test_heidelberg_agrees_with_exactextract(reference, tmp_path):
    raster, border = (
        str(reference / "data/heidelberg" / name) for name in ("population_2020.tif", "hd_border.geojson")
    )
    table = read_demand(
        context_in(tmp_path, demand={"path": raster, "boundary": border, "cell_m": 1000})
    ).table

    def summed(shapes):
        return exact_extract(raster, gpd.GeoDataFrame(geometry=shapes), "sum", output="pandas")["sum"]

    np.testing.assert_allclose(table["population"], summed(table["zone"].array), rtol=1e-5, atol=1e-4)
    assert table["population"].sum() == pytest.approx(summed(gpd.read_file(border).geometry)[0], rel=1e-6)
