import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.optimize import minimize

import lokasi
from pipeline.errors import InputError
from pipeline.inputs.hazards.hazard import UNKNOWN, Hazard
from pipeline.io.json_form import to_json
from pipeline.plans.weber.plan import solve_weber

GEOD = Geod(ellps="WGS84")


def solved(context, demand, sites, hazards, keys):
    return to_json(solve_weber(context, demand, sites, hazards, "weber", keys))


@pytest.fixture
def context(make_context):
    return make_context('[demand]\npath = "d.csv"', d_csv="id\n")


def demand_at(xy, weight=1.0, crs="EPSG:4326"):
    ids = [f"d{row}" for row in range(len(xy))]
    return gpd.GeoDataFrame(
        {"id": ids, "weight": weight, "load": weight}, geometry=shapely.points(xy), crs=crs
    )


def km(demand, *points):
    x, y = demand.geometry.x.to_numpy(), demand.geometry.y.to_numpy()
    trips = [GEOD.inv(x, y, np.full(len(x), lon), np.full(len(x), lat))[2] for lon, lat in points]
    return float(demand["weight"] @ np.min(trips, axis=0)) / 1000


def flood(*shapes, crs="EPSG:4326"):
    return Hazard("flood", gpd.GeoDataFrame({"state": 1}, range(len(shapes)), geometry=list(shapes), crs=crs))


@pytest.mark.parametrize(
    ("centre", "spread"),
    [((106.8, -6.2), 0.2), ((25, 69), 6), ((180, -17), 1)],
    ids=["city", "north", "date line"],
)
def test_one_site_is_the_optimum_on_the_ellipsoid(context, centre, spread):
    rng = np.random.default_rng(0)
    xy = centre + rng.uniform(-spread, spread, (30, 2))
    xy[:, 0] = (xy[:, 0] + 180) % 360 - 180
    demand = demand_at(xy, rng.uniform(1, 9, 30))
    optimum = minimize(lambda point: km(demand, point), centre, method="Nelder-Mead", options={"xatol": 1e-8})
    plan = solved(context, demand, None, {}, {"add": 1})
    assert (plan["status"], plan["unit"], plan["open"]) == ("optimal", "km", ["new-1"])
    assert plan["objective"] == pytest.approx(optimum.fun, rel=1e-7) == km(demand, *plan["points"])


def test_existing_sites_serve_and_keep_their_ids_while_others_do_not_count(context):
    demand = demand_at([(8, 50), (8.01, 50), (9, 50), (9.01, 50.01)], [1, 1, 5, 1])
    sites = demand_at([(8, 50), (9, 50)]).assign(id=["new-1", "rival"], role=["existing", "competitor"])
    entry = solve_weber(context, demand, sites, {}, "weber", {"add": 1, "within": 1})
    assert (entry.open, entry.details.points) == (["new-1", "new-2"], [[9, 50]])
    assert entry.assignments["site"].tolist() == ["new-1", "new-1", "new-2", "new-2"]
    assert entry.metrics.covered_share == 7 / 8
    assert entry.layers["points"]["id"].tolist() == ["new-2"]
    with pytest.raises(InputError, match="capacity = false"):
        solved(context, demand, sites.assign(capacity=3.0), {}, {"add": 1})


def test_the_plan_does_not_depend_on_the_order_of_the_rows(context):
    demand = demand_at(np.random.default_rng(1).uniform(0, 1, (60, 2)))
    keys = {"add": 7, "search": {"starts": 1, "iterations": 1}}
    given, shuffled = (
        solved(context, rows, None, {}, keys)["points"]
        for rows in (demand, demand.sample(frac=1, random_state=0).reset_index(drop=True))
    )
    assert np.allclose(given, shuffled, atol=1e-7)


def test_a_site_in_a_hazard_moves_to_the_best_safe_spot_and_says_so(context):
    rng = np.random.default_rng(2)
    demand = demand_at(rng.normal((10, 60), 0.05, (25, 2)), rng.uniform(1, 4, 25))
    # Two hazards that overlap, so that the rim of either alone would be unsafe.
    lake, slide = shapely.box(9.95, 59.96, 10.07, 60.02), shapely.Point(10, 60.02).buffer(0.04)
    plan = solved(context, demand, None, {"flood": flood(lake), "slide": flood(slide)}, {"add": 1})

    rim = shapely.get_coordinates(shapely.segmentize((lake | slide).boundary, 2e-4))
    assert not (lake | slide).intersects(shapely.Point(plan["points"][0]))
    assert plan["objective"] == pytest.approx(min(km(demand, point) for point in rim), rel=5e-4)
    assert (plan["status"], plan["moved"][0]["site"]) == ("feasible", "new-1")
    assert plan["hazard_cost"] == pytest.approx(plan["objective"] - km(demand, plan["moved"][0]["from"]))
    assert plan["bound"] == pytest.approx(plan["objective"] - plan["hazard_cost"])
    assert "moved to the best safe spot: new-1 by" in context.audit.warnings[0]


def test_a_hazard_may_send_a_site_to_other_customers(context):
    demand = demand_at([(0, 0), (100, 0), (100, 90)], [1.0, 5, 1], crs=None)
    hazards = {"flood": flood(shapely.Point(0, 0).buffer(60), crs=None)}
    assert solved(context, demand, None, {}, {"add": 2})["points"] == [[100, 0], [0, 0]]
    plan = solved(context, demand, None, hazards, {"add": 2})
    assert (plan["points"], plan["objective"]) == ([[100, 0], [100, 90]], 100)
    assert "laid out anew" in context.audit.warnings[0]


@pytest.mark.parametrize("avoids_unknown", [False, True])
def test_ground_without_data_is_reported_or_avoided(context, avoids_unknown):
    cells = np.array([[0, 1, 1, -1]], np.int8)
    raster = Hazard(
        "flood", None, cells, [1, 0, 0, 0, -1, 1], None, True, UNKNOWN, avoids_unknown=avoids_unknown
    )
    plan = solved(context, demand_at([(2.9, 0.5)], crs=None), None, {"flood": raster}, {"add": 1})
    assert plan["points"][0] == pytest.approx([1 if avoids_unknown else 3, 0.5], abs=1e-5)
    assert any("has no data" in warning for warning in context.audit.warnings) != avoids_unknown


def test_with_no_safe_ground_there_is_no_plan(context):
    raster = Hazard(
        "flood", None, np.ones((1, 1), np.int8), [1, 0, 0, 0, -1, 1], None, True, UNKNOWN, {}, True
    )
    plan = solved(context, demand_at([(0.5, 0.5)], crs=None), None, {"flood": raster}, {"add": 1})
    assert (plan["status"], plan["open"]) == ("infeasible", [])


def test_a_study_in_minutes_gets_km_and_may_set_no_limit(make_context):
    context = make_context(
        '[demand]\npath = "d.csv"\n[travel]\nsource = "matrix"\npath = "d.csv"', d_csv="id\n"
    )
    demand = demand_at([(0, 0), (0, 1)], [2, 1])
    plan = solved(context, demand, None, {}, {"add": 1})
    assert (plan["unit"], plan["objective"]) == ("km", pytest.approx(110.574, abs=1e-3))
    flat = solved(context, demand_at([(0, 0), (0, 500)], [2, 1], None), None, {}, {"add": 1})
    assert (flat["unit"], flat["objective"]) == ("m", pytest.approx(500))
    with pytest.raises(InputError, match="`within` is in the study's minutes"):
        solved(context, demand, None, {}, {"add": 1, "within": 10})


def test_the_example_gives_the_papers_sites_and_tours(tmp_path):
    example = Path(__file__).parents[3] / "examples" / "weber"
    for name in ("study.toml", "customers.csv"):
        shutil.copy(example / name, tmp_path)
    lokasi.run(tmp_path / "study.toml", out=tmp_path / "out")
    plans = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))["plans"]
    for plan in (plan for plan in plans if plan["add"] == 2):
        assert (plan["points"], round(plan["objective"], 5)) == ([[11, 20], [24, 17]], 38.03329)
        assert [round(tour["length"], 5) for tour in plan["tours"]] == [41.99737, 29.12044]
    assert [plan["status"] for plan in plans] == ["feasible", "optimal", "feasible", "feasible"]
