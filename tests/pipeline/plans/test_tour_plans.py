import json
from itertools import pairwise

import geopandas as gpd
import pytest
import shapely

import lokasi

MATRIX_STUDY = """
    [demand]
    path = "demand.csv"
    [[sites]]
    path = "sites.csv"
    [travel]
    source = "matrix"
    path = "travel.csv"
    direction = "{direction}"
    [scenarios.usual]
    probability = 0.3
    [scenarios.jam]
    probability = 0.7
    multiplier = 2
    [plans.van]
    model = "p_median"
    add = 1
    tours = true
"""
# A one-way ring depot → a → b → depot. c can get to the depot but not back, and the island has no route.
TRAVEL = """
    id,depot,a,b,c,island
    depot,0,2,5,,
    a,7,0,3,,
    b,4,6,0,,
    c,1,3,6,0,
    island,,,,,0
"""


def run(study):
    with study.open("a") as file:
        file.write("\n[analyses]\nenabled = false\n[output]\nreport = false\n")
    return lokasi.run(study, out=study.parent / "out")


@pytest.mark.parametrize(
    ("direction", "stops"),
    [("to_site", ["a", "b"]), ("from_site", ["b", "a"])],
)
def test_a_tour_on_a_one_way_matrix_lists_who_cannot_be_reached(write_study, direction, stops):
    study = write_study(
        MATRIX_STUDY.format(direction=direction),
        demand_csv="id,weight\na,1\nb,1\nc,1\nisland,1\n",
        sites_csv="id\ndepot\n",
        travel_csv=TRAVEL,
    )
    results = run(study)
    (plan,) = results["plans"]
    assert plan["tours"] == [
        {
            "site": "depot",
            "stops": stops,
            "length": 18,
            "unreachable": ["c"],
            "scenario": "jam",
            "solver": "pyvrp",
        }
    ]
    assert (plan["metrics"]["tour_length"], plan["tour_unreachable"]) == (18, ["c", "island"])
    assert any("No tour visits 2 customers" in warning for warning in results["warnings"])


@pytest.mark.parametrize("plan", ['model = "evaluate"', 'model = "weber"\nadd = 0'])
def test_a_tour_follows_a_one_way_street_round_the_block(write_study, plan):
    block = [(0, 0), (0.01, 0), (0.01, 0.01), (0, 0.01), (0, 0)]
    streets = [
        {
            "type": "Feature",
            "properties": {"oneway": "yes"},
            "geometry": {"type": "LineString", "coordinates": side},
        }
        for side in pairwise(block)
    ]
    study = write_study(
        '[demand]\npath = "demand.csv"\n[[sites]]\npath = "sites.csv"\nrole = "existing"\n'
        '[travel]\nsource = "roads"\npath = "roads.geojson"\noneway = "oneway"\nunit = "km"\n'
        f"[plans.van]\n{plan}\ntours = true\n",
        demand_csv="id,lon,lat,weight\nbehind,0.002,0,1\nahead,0.008,0,1\nnobody,0,0.005,0\n",
        sites_csv="id,lon,lat\ndepot,0.005,0\n",
        roads_geojson=json.dumps({"type": "FeatureCollection", "features": streets}),
    )
    (tour,) = run(study)["plans"][0]["tours"]
    assert (tour["stops"], tour["length"]) == (
        ["ahead", "behind"],
        pytest.approx(2 * 1.1132 + 2 * 1.1057, abs=1e-3),
    )
    package = study.parent / "out" / "plans.gpkg"
    (layer,) = [name for name in gpd.list_layers(package)["name"] if "tours" in name]
    (line,) = gpd.read_file(package, layer=layer).to_crs(4326).geometry
    assert shapely.hausdorff_distance(line, shapely.LineString(block)) < 1e-6
    assert line.length == pytest.approx(0.04)
