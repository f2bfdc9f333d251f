import numpy as np
import pytest
from pyproj import Geod

from pipeline.errors import InputError
from pipeline.travel.catalog import open_router
from pipeline.travel.separation import separation
from tests.pipeline.travel.roads.streets import places


@pytest.fixture
def router_with(make_context):
    def make(keys=""):
        context = make_context(f'[demand]\npath = "homes.csv"\n[travel]\n{keys}', homes_csv="x,y\n0,0")
        return open_router(context, context.study.scenarios["base"])

    return make


def mapped(points):
    return places(points).set_crs(4326)


@pytest.mark.parametrize(
    ("centre", "spread"), [((107, -6), 0.3), ((180, 65), 0.5), ((20, 89), 0.9), ((0, 0), 89)]
)
def test_distances_are_geodesic_in_km_with_or_without_a_horizon(router_with, centre, spread):
    points = centre + np.random.default_rng(0).uniform(-spread, spread, (60, 2))
    points[:, 0] = (points[:, 0] + 180) % 360 - 180
    start, end = np.repeat(points, 60, axis=0), np.tile(points, (60, 1))
    km = Geod(ellps="WGS84").inv(*start.T, *end.T)[2].reshape(60, 60) / 1000
    router, horizon = router_with(), float(np.median(km)) * 1.0001
    np.testing.assert_allclose(router.between(mapped(points)), km, rtol=1e-7)
    np.testing.assert_allclose(
        router.table(mapped(points), mapped(points[:9]), np.inf).dense(), km[:, :9], rtol=1e-7
    )
    near = router.table(mapped(points), mapped(points), horizon).dense()
    np.testing.assert_allclose(near, np.where(km <= horizon, km, np.inf), rtol=1e-7)


@pytest.mark.parametrize(
    ("keys", "travel", "apart"),
    [("", 111.3195, 111.3195), ('unit = "m"', 111_319.5, 111_319.5), ('unit = "miles"', 69.1707, 69.1707),
     ('unit = "minutes"\nspeed_kmh = 30', 222.639, 111.3195)],
)  # fmt: skip
def test_units_of_travel_and_of_separation(router_with, keys, travel, apart):
    router, ends = router_with(keys), mapped([(0, 0), (1, 0)])
    assert router.table(ends, ends, travel * 1.001).dense()[0, 1] == pytest.approx(travel, rel=1e-6)
    assert separation(router.context, ends)[1, 0] == pytest.approx(apart, rel=1e-6)


def test_a_plane_is_measured_as_it_stands_and_the_horizon_is_included(router_with):
    points = places([(0, 0), (3, 4), (0.1 + 0.2, 0)])
    assert router_with().table(points, points.iloc[:1], 5).value.tolist() == [0, 5, 0.1 + 0.2]
    assert len(router_with().table(points, points.iloc[:1], 0.3)) == 2
    assert router_with('unit = "minutes"\nspeed_kmh = 6').between(points)[0, 1] == pytest.approx(0.05)


@pytest.mark.parametrize(("keys", "apart"), [("", 500), ('unit = "minutes"\nspeed_kmh = 6', 0.5)])
def test_separation_on_a_plane_is_in_km_where_travel_is_in_minutes(router_with, keys, apart):
    assert separation(router_with(keys).context, places([(0, 0), (300, 400)]))[0, 1] == apart


def test_places_without_coordinates_or_on_different_grounds_are_refused(router_with):
    points = mapped([(0, 0), (1, 0)])
    with pytest.raises(InputError, match='crs = "plane"'):
        router_with().survey(points, places([(0, 0)]))
    points.loc[1, "geometry"] = None
    with pytest.raises(InputError, match='"p1" has none'):
        router_with().survey(points, points)


def test_a_table_too_large_for_memory_is_refused_with_its_size(router_with):
    rng = np.random.default_rng(0)
    homes, sites = places(rng.uniform(0, 100, (20_000, 2))), places(rng.uniform(0, 100, (2000, 2)))
    router = router_with("[limits]\nmemory_gb = 0.05")
    router.check_memory(homes, sites, 5)
    assert router.pairs(homes, sites, 5) == pytest.approx(len(router.table(homes, sites, 5)), rel=0.1)
    with pytest.raises(
        InputError, match=r"within 30 km is about [789],\d\d\d,\d\d\d pairs.*0\.05 GB\. Shorten"
    ):
        router.check_memory(homes, sites, 30)
    with pytest.raises(
        InputError, match=r"no limit.* 40,000,000 pairs.*about 2\.6 GB.*`max_travel`.*`cell_m`"
    ):
        router.check_memory(homes, sites, np.inf)
    with pytest.raises(InputError, match="separation of 20,000 places"):
        separation(router.context, homes)


def test_without_a_stated_limit_the_machines_memory_counts(router_with):
    homes = places(np.zeros((400_000, 2)))
    with pytest.raises(InputError, match="this machine has"):
        router_with().check_memory(homes, homes, np.inf)
