"""Districts, segments and the user's own columns, from the study file to the outputs."""

import json

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely

import lokasi
from pipeline.errors import InputError

# On a line: each site covers the home at its own spot, and "big" also the one beside it.
HOMES = """
    id,x,y,population,ward,old,postcode,colour,=note
    a,0,0,500,North,50,007,red,=1+1
    b,1,0,400,north ,40,008,red,
    c,10,0,300,North,0,009,blue,
    d,20,0,60,South,30,010,blue,
    e,30,0,40,South,30,011,blue,
"""
SITES = """
    id,x,y,floor,District,plan
    big,0.5,0,1200,,A
    mid,10,0,800,,B
    far,20,0,500,,C
    end,30,0,400,NORTH,D
"""
STUDY = """
    demand = {{ path = "homes.csv", crs = "plane", district = {district}, segments = ["old"] }}
    sites = [{{ path = "sites.csv", crs = "plane" }}]
    analyses = {{ draws = 0, time_limit = 600 }}
    output.formats = ["csv"]
    plans.most = {{ model = "max_cover", add = 2, within = 1, solver = "exact" }}
    plans.fair = {{ model = "fair_cover", add = 2, within = 1, solver = "exact" }}
    plans.free = {{ model = "weber", add = 1, within = 1 }}
"""


def study_with(write_study, district='"ward"', homes=HOMES, sites=SITES):
    return write_study(STUDY.format(district=district), homes_csv=homes, sites_csv=sites)


def test_a_run_reports_by_district_and_keeps_the_own_columns(write_study):
    study = study_with(write_study)
    most, fair, free = lokasi.run(study)["plans"]
    out = study.with_name("out")
    assert (set(most["open"]), set(fair["open"])) == ({"big", "mid"}, {"big", "far"})
    assert {name: own["covered_share"] for name, own in fair["metrics"]["districts"].items()} == {
        "North": 0.75,
        "South": 0.6,
    }
    assert fair["metrics"]["segments"]["old"]["covered_weight"] == 120
    assert free["metrics"]["districts"]["South"]["weight"] == 100
    for plan in (most, fair):
        curve = [(row["worst_share"], row["covered"]) for row in plan["analyses"]["fairness"]["plans"]]
        assert curve == [(0, 1200), (0.6, 960)]
    assert "from 0% to 60% covers 240 people fewer" in (out / "report.html").read_text("utf-8")

    layer = gpd.read_file(out / "plans.gpkg", layer="districts").query("plan == 'fair'").set_index("name")
    assert layer["covered_share"].to_dict() == {"North": 0.75, "South": 0.6}
    assert layer.geometry["South"].contains(shapely.Point(25, 0))
    sites = gpd.read_file(out / "plans.gpkg", layer="sites").query("plan == 'fair'").set_index("id")
    assert sites.loc["far", ["district", "floor", "own_plan"]].tolist() == ["South", 500, "C"]
    demand = pd.read_parquet(out / "tables/demand.parquet").set_index("id")
    assert demand.loc["a", ["postcode", "own_colour", "=note"]].tolist() == ["007", "red", "=1+1"]
    assert "own_population" not in demand
    assert "'=note" in (out / "csv/demand.csv").read_text("utf-8")

    book = openpyxl.load_workbook(out / "plans.xlsx")
    assert {cell.data_type for row in book["Demand"] for cell in row if str(cell.value).startswith("=")} == {
        "s"
    }
    assert "floor" in [cell.value for cell in book["Sites"][1]]
    assert ("South", 100, 60, 0.6) in [row[2:6] for row in book["Districts and segments"].values]


def test_a_site_takes_its_own_district_before_that_of_its_place(write_study):
    plan = lokasi.Study(study_with(write_study)).solve("most", max_per_district={"North": 1}, add=2)
    assert set(plan.open) == {"big", "far"}
    plan = lokasi.Study(study_with(write_study)).solve("most", min_per_district={"South": 2})
    assert plan.status == "infeasible"
    assert "South (1 of 2)" in plan.reason


def test_a_layer_gives_the_districts(write_study):
    study = study_with(
        write_study,
        '{ path = "wards.geojson", crs = "plane", name = "title" }',
        sites=SITES.replace("NORTH", ""),
    )
    boxes = {"West": shapely.box(-1, -1, 5, 1), "East": shapely.box(5, -1, 25, 1)}
    features = [
        {"type": "Feature", "properties": {"title": name}, "geometry": box.__geo_interface__}
        for name, box in boxes.items()
    ]
    study.with_name("wards.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    with pytest.warns(UserWarning, match="no district"):
        plan = lokasi.Study(study).solve("fair")
    assert {name: own["weight"] for name, own in plan.metrics["districts"].items()} == {
        "East": 360,
        "West": 900,
    }
    assert plan.sites.set_index("id")["district"].to_dict() == {"big": "West", "mid": "East"}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"district": '"wards"'}, "`district`"),
        ({"homes": HOMES.replace("North,50", "North,")}, "row 2"),
        ({"sites": SITES.replace("NORTH", "01")}, "01"),
    ],
)
def test_bad_input_is_named(write_study, changes, named):
    with pytest.raises(InputError, match=named):
        lokasi.Study(study_with(write_study, **changes)).solve("most")
