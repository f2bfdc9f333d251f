import json

import numpy as np
import pytest
import shapely
from scipy.stats import chisquare

from pipeline.candidates.ippp import ippp_sites
from pipeline.candidates.surfaces.build import build_surfaces
from pipeline.errors import InputError
from pipeline.geometry import coordinates
from pipeline.inputs.demand.read import read_demand
from pipeline.inputs.hazards.read import read_hazards
from pipeline.inputs.sites.given import read_given_sites
from pipeline.travel.roads.read import read_roads

STUDY = """
[demand]
path = "homes.csv"
crs = "plane"
[[sites]]
path = "shops.csv"
crs = "plane"
[[sites]]
generate = "ippp"
{keys}
[travel]
unit = "km"
{travel}
[plans.cover]
model = "max_cover"
within = 1
add = 1
{more}
"""
# Towns of 6,000, 3,000 and 1,000 at x = 0, 10 and 20, with all shops in the first. The corners set the area.
HOMES = "id,x,y,population\na,0,0,6000\nb,10,0,3000\nc,20,0,1000\n"
CORNERS = "d,-2,-2,0\ne,22,-2,0\nf,22,2,0\ng,-2,2,0\n"
SHOPS = "id,x,y,role,size,cost\nown,0,0,existing,200,50\nr,0,0,competitor,400,\ns,0,0,competitor,400,\n"
ROADS = 'source = "roads"\npath = "roads.geojson"\ncrs = "plane"'
FLOOD = '[hazards.flood]\npath = "flood.geojson"\ncrs = "plane"'


def layer(*shapes):
    features = [
        {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__} for shape in shapes
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture
def draw(make_context):
    def drawn(keys, travel='source = "straight"', more="", **files):
        files = {"homes_csv": HOMES + CORNERS, "shops_csv": SHOPS} | files
        context = make_context(STUDY.format(keys=keys, travel=travel, more=more), **files)
        demand, shops = read_demand(context), read_given_sites(context)
        surfaces, hazards = build_surfaces(context, demand, shops), read_hazards(context, demand)
        roads = read_roads(context, None) if travel == ROADS else None
        return ippp_sites(context, context.study.sites[1], surfaces, demand, shops, hazards, roads)

    return drawn


def test_candidates_follow_the_surplus(draw):
    xy = coordinates(draw("count = 8000"))
    assert (xy[:, 0] > 5).all(), "the largest town has more than its share of shops"
    away = np.hypot(xy[:, 0] - np.where(xy[:, 0] < 15, 10, 20), xy[:, 1])
    rings = np.array([0, 0.3, 0.6, 0.9, 1.2, 1.5])
    in_ring = np.diff(-np.exp(-((rings * 2.4477 / 1.5) ** 2) / 2))
    expected = np.outer([3, 1], in_ring)
    found = np.histogram2d(xy[:, 0], away.clip(max=1.49), [[5, 15, 25], rings])[0]
    assert chisquare(found.ravel(), (expected * 8000 / expected.sum()).ravel()).pvalue > 0.01
    assert away.max() < 1.7


def test_the_seed_fixes_the_draw_and_a_larger_count_keeps_it(draw):
    few, many, other = (
        draw("count = 20\nseed = 3"),
        draw("count = 5000\nseed = 3"),
        draw("count = 20\nseed = 4"),
    )
    assert few.equals(many.head(20))
    assert not few.geometry.equals(other.geometry)


def test_sizes_are_given_or_drawn_from_the_shops_and_costs_follow(draw):
    sites = draw("count = 900")
    assert set(sites["size"]) == {200, 400}
    assert (sites["size"] == 400).mean() == pytest.approx(2 / 3, abs=0.05)
    assert (sites["cost"] == sites["size"] / 4).all()
    assert draw("count = 2\nsize = 70\ncost = 9")[["size", "cost"]].values.tolist() == [[70, 9]] * 2
    assert (
        draw("count = 2", shops_csv="id,x,y,role\nown,0,0,existing\n")[["size", "cost"]].isna().all(axis=None)
    )


def test_candidates_stay_in_the_area_off_hazards_and_near_the_main_roads(draw):
    main, stray = shapely.LineString([(0, 0.1), (22, 0.1)]), shapely.LineString([(10, 1), (10.2, 1)])
    sites = draw(
        "count = 300\nroad_m = 250",
        ROADS,
        FLOOD,
        homes_csv=HOMES + "d,0,2,0\ne,20,2,0\n",
        roads_geojson=layer(main, stray),
        flood_geojson=layer(shapely.box(9, -5, 10, 5)),
    )
    x, y = coordinates(sites).T
    assert len(sites) == 300
    assert 0 <= y.min() < 0.02 and 0.33 < y.max() <= 0.35 and x.max() <= 20
    assert not ((x > 9) & (x < 10)).any()


def test_demand_on_one_line_has_no_area_to_keep_to(draw):
    assert len(draw("count = 5", homes_csv=HOMES)) == 5


def test_nowhere_to_draw_is_refused_with_the_cause(draw):
    with pytest.raises(InputError, match=r'100\.0% in the hazard "flood"'):
        draw("count = 5", more=FLOOD, flood_geojson=layer(shapely.box(5, -5, 25, 5)))
    with pytest.raises(InputError, match="spread just as the demand"):
        draw("count = 5", homes_csv="id,x,y,population\na,0,0,6000\n")
    with pytest.raises(InputError, match="`road_m`"):
        draw("count = 5\nroad_m = 50")
