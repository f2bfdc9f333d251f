"""Isochrones against the travel table, and against trips worked out with NetworkX."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.pipeline.travel.roads.streets import (
    SPEEDS,
    geojson,
    places,
    plane_study,
    random_flood,
    random_town,
    reference_trips,
    road,
    router_of,
    study_text,
)


def on_the_roads(network, count, rng):
    """Points spread evenly over the length of all roads, motorways and bridges too."""
    start, end = network.xy[network.start], network.xy[network.end]
    length = np.hypot(*(end - start).T)
    segment = rng.choice(length.size, count, p=length / length.sum())
    return start[segment] + rng.random((count, 1)) * (end - start)[segment]


def agreement(router, sites, limits, xy):
    """Of the points inside, the share within the limit; and of those within it, the share inside."""
    points = gpd.GeoDataFrame(
        {"id": np.arange(len(xy)).astype(str)}, geometry=shapely.points(xy), crs=sites.crs
    )
    trips = router.door_to_door(points, sites, max(limits)).dense()
    shapes = np.array(router.isochrones(sites, [limits] * len(sites)), dtype=object)
    assert shapely.is_valid(shapes).all()
    inside = shapely.contains_xy(shapes, xy[:, 0, None, None], xy[:, 1, None, None])
    within = trips[:, :, None] <= np.array(limits)
    both = (inside & within).sum(axis=(0, 1))
    return (both / inside.sum(axis=(0, 1))).min(), (both / within.sum(axis=(0, 1))).min()


@pytest.mark.parametrize("seed", range(6))
def test_inside_means_within_on_random_streets(make_context, seed):
    rng = np.random.default_rng(seed)
    direction, scenario = ("to_site", "from_site")[seed % 2], ("dry", "wet")[seed // 3]
    travel = f'direction = "{direction}"\nstart_minutes = 0.5\nspeeds = {{ residential = 60, primary = 120 }}'
    router = router_of(plane_study(make_context, random_town(rng, 9), travel, random_flood(rng, 9)), scenario)
    sites = places(rng.uniform(0, 4000, (4, 2)))
    precision, recall = agreement(router, sites, [1.6, 2.5, 4], on_the_roads(router.network, 8000, rng))
    assert precision >= 0.99 and recall >= 0.9


def test_inside_means_within_by_an_independent_search(make_context):
    rng = np.random.default_rng(0)
    town = [(line, columns | {"bridge": "no"}) for line, columns in random_town(rng, 6)]
    router = router_of(plane_study(make_context, town, "speeds = { residential = 60, primary = 120 }"))
    xy = np.vstack([[1200, 1300], on_the_roads(router.network, 300, rng)])
    minutes = reference_trips(town, xy)[:, 0]
    inside = shapely.contains_xy(router.isochrones(places(xy[:1]), [[2]])[0][0], xy)
    assert (minutes[inside] <= 2).mean() >= 0.99 and inside[minutes <= 2].mean() >= 0.9


def test_inside_means_within_in_heidelberg(make_context, reference):
    extract = next((reference / "data").rglob("heidelberg*.pbf")).as_posix()
    router = router_of(make_context(study_text(extract, 'timing = "typical"'), homes_csv="x,y\n0,0"))
    rng = np.random.default_rng(0)
    xy = rng.uniform([8.65, 49.38], [8.70, 49.42], (5, 2))
    sites = gpd.GeoDataFrame({"id": list("abcde")}, geometry=shapely.points(xy), crs=4326)
    precision, recall = agreement(router, sites, [3, 6, 10], on_the_roads(router.network, 20_000, rng))
    assert precision >= 0.99 and recall >= 0.85


def test_the_edge_lies_where_the_time_runs_out(make_context):
    """A minute is 1 km on the road and 250 m off it."""
    router = router_of(
        plane_study(make_context, [road((-5000, 0), (5000, 0))], f"{SPEEDS}\nstart_minutes = 1")
    )
    none, narrow, wide = router.isochrones(places([(0, 250)]), [[1.5, 3, 5]])[0]
    assert none.is_empty
    assert narrow.bounds == pytest.approx((-1000, -250, 1000, 250), abs=20)
    assert wide.bounds == pytest.approx((-3000, -300, 3000, 300), abs=40)


def test_an_isochrone_across_the_date_line_is_one_piece(make_context):
    street = geojson([road((179.95, -17), (179.999, -17), (-179.95, -17))])
    router = router_of(make_context(study_text("a.geojson", SPEEDS), a_geojson=street, homes_csv="x,y\n0,0"))
    site = gpd.GeoDataFrame({"id": ["a"]}, geometry=[shapely.Point(179.995, -17)], crs=4326)
    west, _, east, _ = router.isochrones(site, [[2]])[0][0].bounds
    assert [west % 360, east - west] == pytest.approx([179.995 - 2 / 106.5, 4 / 106.5], abs=5e-4)
