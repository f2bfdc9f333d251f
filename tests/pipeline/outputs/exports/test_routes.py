"""The layers of isochrones, routes and links to the road, on studies that can be checked by hand."""

import json

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Geod

import lokasi
from pipeline.outputs.exports import isochrones
from tests.pipeline.travel.roads.streets import geojson, road

# A one-way ring of 8 km with a two-way street across it, which floods. A minute is 1 km, or 250 m off the road.
ROADS = [
    road((0, 0), (1000, 0), (2000, 0), (2000, 2000), (1000, 2000), (0, 2000), (0, 0), oneway="yes"),
    road((1000, 0), (1000, 2000), oneway="no"),
]
STUDY = """
[demand]
path = "homes.csv"
crs = "plane"
[[sites]]
path = "shops.csv"
crs = "plane"
[hazards.flood]
path = "flood.geojson"
crs = "plane"
[travel]
source = "roads"
path = "roads.geojson"
crs = "plane"
speeds = {{ default = 60 }}
{travel}
[scenarios.usual]
probability = 0.5
[scenarios.slow]
probability = 0.3
multiplier = 2
[scenarios.wet]
probability = 0.2
closes_roads = "flood"
[plans.near]
{plan}
add = 1
[analyses]
enabled = false
[output]
report = false
{output}
"""


@pytest.fixture
def ring(write_study):
    def run(travel="", output="", plan='model = "p_median"'):
        study = write_study(
            STUDY.format(travel=travel, output=output, plan=plan),
            homes_csv="id,x,y,population\nnorth,1000,2250,10\neast,2000,500,30\n",
            shops_csv="id,x,y\nshop,1000,-50\n",
            roads_geojson=geojson(ROADS),
            flood_geojson=geojson([(shapely.box(900, 900, 1100, 1100), {})]),
        )
        lokasi.run(study)
        return study.parent / "out"

    return run


def layer(out, name):
    return gpd.read_file(out / "plans.gpkg", layer=name)


def notes(out):
    audit = json.loads((out / "results.json").read_bytes())["audit"]
    return " ".join(finding["text"] for finding in audit if finding["topic"] == "exports")


@pytest.mark.parametrize(("direction", "east"), [("to_site", 4550), ("from_site", 1550)])
def test_a_route_takes_the_roads_that_its_trip_was_timed_on(ring, direction, east):
    out = ring(f'direction = "{direction}"', 'formats = ["shapefile", "csv", "geoparquet"]')
    routes = layer(out, "routes").set_index(["scenario", "demand"])
    assert routes.length["usual"].to_dict() == pytest.approx({"north": 2300, "east": east})
    assert routes.length["wet", "north"] == pytest.approx(4300)
    assert routes.geometry["slow"].geom_equals_exact(routes.geometry["usual"], 0).all()
    assert routes["travel"]["slow", "north"] == pytest.approx(2 * 3.2)
    assert routes.geometry["usual", "east"].coords[0] == (
        (2000, 500) if direction == "to_site" else (1000, -50)
    )

    links = layer(out, "road_links")
    assert links[["kind", "id", "access_m"]].to_numpy().tolist() == [
        ["demand", "north", 250],
        ["site", "shop", 50],
    ]
    assert list(links.geometry[0].coords) == [(1000, 2250), (1000, 2000)]
    for name in ("routes", "road_links", "isochrones"):
        assert len(gpd.read_file(out / f"shapefile/{name}.shp")) == len(layer(out, name))
        assert len(gpd.read_parquet(out / f"geoparquet/{name}.parquet")) == len(layer(out, name))


def test_isochrones_count_the_start_the_multiplier_and_the_closure(ring):
    out = ring("start_minutes = 0.3", plan='model = "max_cover"\nwithin = 2')
    shapes = layer(out, "isochrones").set_index("scenario")
    assert shapes["limit"].tolist() == [2, 2, 2]
    street = shapely.LineString([(1000, 0), (1000, 2000)])
    reached = shapes.intersection(street).length.to_dict()
    assert reached == pytest.approx({"usual": 1500, "slow": 500, "wet": 900}, abs=20)
    # The ring leads to the shop from the west alone.
    assert shapely.contains_xy(shapes.geometry["usual"], [500, 1500], 0).tolist() == [True, False]


def test_a_plan_without_a_limit_shows_its_longest_trip_unless_the_study_names_limits(ring):
    assert layer(ring(), "isochrones")["limit"].unique() == pytest.approx([4.7])
    assert layer(ring(output="isochrones = [1, 3]"), "isochrones")["limit"].tolist() == [3, 1] * 3
    names = pyogrio.list_layers(ring(output="isochrones = []\nroutes = 0") / "plans.gpkg")[:, 0]
    assert not {"isochrones", "routes"} & set(names)


def test_what_is_cut_is_said(ring, monkeypatch):
    assert not notes(ring())
    out = ring(output="routes = 5")
    assert layer(out, "routes")["scenario"].tolist() == ["usual", "usual", "wet", "wet"]
    assert "4 of 6" in notes(out)
    monkeypatch.setattr(isochrones, "MOST_SEARCHES", 1)
    out = ring(output="routes = 1")
    assert layer(out, "routes")[["scenario", "demand"]].to_numpy().tolist() == [["usual", "east"]]
    assert set(layer(out, "isochrones")["scenario"]) == {"usual", "slow"}
    assert "1 of 2" in notes(out)


@pytest.mark.parametrize(
    ("travel", "radius_m"), [("", 5000), ('unit = "minutes"\nspeed_kmh = 30\nstart_minutes = 1', 2000)]
)
def test_straight_lines_give_circles_and_no_routes(write_study, travel, radius_m):
    study = write_study(
        f'[demand]\npath = "d.csv"\n[[sites]]\ngenerate = "demand"\n[travel]\n{travel}\n'
        '[plans.p]\nmodel = "max_cover"\nadd = 1\nwithin = 5\n[output]\nreport = false',
        d_csv="id,lon,lat,population\na,179.99,65,10\nb,179.5,65,1\n",
    )
    lokasi.run(study)
    out = study.parent / "out"
    lon, lat = layer(out, "isochrones").get_coordinates().to_numpy().T
    metres = Geod(ellps="WGS84").inv(lon, lat, np.full(lon.size, 179.99), np.full(lon.size, 65))[2]
    assert metres == pytest.approx(radius_m) and np.ptp(lon) < 1
    assert not {"routes", "road_links"} & set(pyogrio.list_layers(out / "plans.gpkg")[:, 0])


def test_qgis_draws_the_three_layers(ring, drawn_by_qgis):
    found = drawn_by_qgis(ring() / "plans.gpkg", ["road_links", "routes", "isochrones", "demand"])
    assert found["routes"]["on"] == found["isochrones"]["on"] == ["near, add 1, usual"]
    assert all(len(shown["colours"]) > 1 for shown in found.values())


def test_a_service_area_ends_at_the_limit_of_a_plan_for_coverage(write_study):
    study = write_study(
        '[demand]\npath = "d.csv"\ncrs = "plane"\n[[sites]]\npath = "s.csv"\ncrs = "plane"\nrole = "existing"\n'
        '[plans.p]\nmodel = "evaluate"\nwithin = 2\n[output]\nreport = false',
        d_csv="id,x,y,population\na,1,0,10\nb,5,0,20\n",
        s_csv="id,x,y\ns,0,0\n",
    )
    lokasi.run(study)
    areas = layer(study.parent / "out", "service_areas")
    assert areas["weight"].tolist() == [10] and not shapely.contains_xy(areas.geometry[0], 5, 0)
