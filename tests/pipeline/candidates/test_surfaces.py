import numpy as np
import pytest
import rasterio
from pyproj import Geod, Transformer

from pipeline.candidates.surfaces.build import build_surfaces
from pipeline.errors import InputError
from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.sites.given import read_given_sites

STUDY = """
[demand]
path = "homes.csv"
[[sites]]
path = "shops.csv"
[travel]
source = "straight"
[plans.shops]
model = "competitive"
within = 1.5
"""
HOMES = "id,lon,lat,population\na,25.20,54.70,3000\nb,25.30,54.72,1000\n"
SHOPS = "id,lon,lat,role,size\nown,25.30,54.72,existing,300\nrival,25.31,54.72,competitor,100\n"


@pytest.fixture
def build(make_context):
    def built(more="", homes=HOMES, shops=SHOPS):
        context = make_context(STUDY + more, homes_csv=homes, shops_csv=shops)
        return build_surfaces(context, read_demand(context), read_given_sites(context)), context

    return built


def read(content):
    """A GeoTIFF's cells, and the longitude and latitude of their centres."""
    with rasterio.MemoryFile(content) as file, file.open() as raster:
        rows, columns = np.indices(raster.shape)
        x, y = np.reshape(raster.xy(rows.ravel(), columns.ravel()), (2, *raster.shape))
        return raster.read(1), *Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(x, y)


def metres_from(lon, lat, lons, lats):
    return Geod(ellps="WGS84").inv(np.full_like(lons, lon), np.full_like(lats, lat), lons, lats)[2]


def test_the_geotiff_holds_a_truncated_gaussian_around_each_home(build):
    cells, lon, lat = read(build("[surfaces]\ncell_m = 25")[0].geotiffs()["demand.tif"])
    away, other = metres_from(25.20, 54.70, lon, lat), metres_from(25.30, 54.72, lon, lat)
    sigma = 1500 / 2.4477
    expected = 3000 * 25**2 * np.exp(-(away**2) / 2 / sigma**2) / (2 * np.pi * sigma**2 * 0.95)
    assert cells[away < 1450] == pytest.approx(expected[away < 1450], rel=0.005)
    assert not cells[(away > 1540) & (other > 1540)].any()
    assert cells.sum() == pytest.approx(4000)


def test_supply_follows_size_and_surplus_is_what_is_left(build):
    files = build()[0].geotiffs()
    (demand, *_), (supply, lon, _), (surplus, *_) = (
        read(files[f"{n}.tif"]) for n in ("demand", "supply", "surplus")
    )
    assert supply.sum() == pytest.approx(4000)
    assert np.average(lon, weights=supply) == pytest.approx(25.3025, abs=1e-5)
    assert (surplus == demand - supply).all()
    assert surplus[lon < 25.25].sum() == pytest.approx(3000)


def test_candidates_and_shops_out_of_reach_supply_nothing(build):
    usual = build()[0]
    more = build(shops=SHOPS + "far,28,56,competitor,9000\nplot,25.2,54.7,candidate,500\n")[0]
    assert more.geotiffs() == usual.geotiffs()


def test_without_shops_the_surplus_is_the_demand(build):
    surfaces = build(shops="id,lon,lat\nplot,25.2,54.7\n")[0]
    assert (surfaces.surplus == surfaces.demand).all()


def test_the_date_line_is_no_edge(build):
    homes = "id,lon,lat,population\na,179.99,-17,10\nb,-179.99,-17,10\n"
    surfaces = build(homes=homes, shops="id,lon,lat\nplot,179.99,-17\n")[0]
    assert max(surfaces.demand.shape) < 100


def test_a_country_gets_coarse_cells_and_a_warning(build):
    surfaces, context = build(homes=HOMES + "c,5,40,10\n")
    assert surfaces.demand.size < 4_200_000
    assert surfaces.demand.sum() == pytest.approx(4010)
    assert any("coarse" in text for text in context.audit.warnings)


def test_too_many_cells_and_missing_sizes_are_refused(build):
    with pytest.raises(InputError, match="Raise `cell_m`"):
        build("[surfaces]\ncell_m = 0.1")
    with pytest.raises(InputError, match='"rival"'):
        build(shops=SHOPS.replace(",100", ","))
