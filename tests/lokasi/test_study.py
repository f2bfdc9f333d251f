"""`lokasi.Study`: frames in, plans out."""

import itertools
import os
import re
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import lokasi
from pipeline.travel.roads.router import RoadRouter
from tests.village import chosen, contents, results_in

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUICK = {"analyses": {"enabled": False}}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    return tmp_path / "here"


@pytest.fixture
def hamlets(village):
    return pd.read_csv(village.with_name("hamlets.csv"))


def on_a_plane(frame, **keys):
    return {"data": frame, "crs": "plane", **keys}


def test_the_manuals_code_runs():
    (code,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text("utf-8"), re.S
    )
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("seed", range(3))
def test_projected_frames_give_the_best_plan_by_id_and_leave_no_trace(seed, here, tmp_path, monkeypatch):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    chance = np.random.default_rng(seed)
    homes, spots = (chance.uniform(0, 5000, (count, 2)) + np.array([500_000, 5_500_000]) for count in (30, 7))
    zones = gpd.GeoDataFrame(
        {"people": chance.integers(1, 900, 30)}, geometry=shapely.points(homes), crs=32632
    )
    zones.index = pd.Index([f"0{n}" for n in range(30)], name="zone")
    shops = gpd.GeoDataFrame({"id": range(11, 18)}, geometry=shapely.points(spots), crs=32632)
    before = zones.copy(), shops.copy()

    study = lokasi.Study(demand={"data": zones, "population": "people"}, sites=shops)
    plan = study.solve("p_median", add=np.int64(2))
    km = np.linalg.norm(homes[:, None] - spots, axis=2) / 1000
    best = min(itertools.combinations(range(7), 2), key=lambda two: zones["people"] @ km[:, two].min(axis=1))
    assert plan.open == plan.new == [str(11 + site) for site in best]
    assert plan.objective == pytest.approx(zones["people"] @ km[:, best].min(axis=1), rel=1e-3)
    assert plan.demand["id"].tolist() == zones.index.tolist()
    assert plan.demand["site"].tolist() == [plan.open[k] for k in km[:, best].argmin(axis=1)]
    assert plan.sites["load"].sum() == zones["people"].sum()
    assert study.travel()["travel"].to_numpy() == pytest.approx(km.ravel(), rel=1e-3)
    assert zones.equals(before[0]) and shops.equals(before[1]) and zones.crs == before[0].crs
    assert not os.listdir(here) and not os.listdir(tmp_path / "temporary")


def test_a_second_solve_on_roads_routes_nothing(monkeypatch):
    corners = [(10 + x / 100, 50) for x in range(5)]
    street = gpd.GeoDataFrame({"highway": ["residential"]}, geometry=[shapely.LineString(corners)], crs=4326)
    zones = pd.DataFrame({"lon": [x for x, _ in corners], "lat": 50, "population": [5, 1, 1, 1, 4]})
    study = lokasi.Study(
        demand=zones, sites={"generate": "demand"}, travel={"source": "roads", "data": street, "unit": "km"}
    )
    assert study.solve("max_cover", add=1, within=0.8).objective == 7
    monkeypatch.setattr(RoadRouter, "table", None)
    assert [plan.objective for plan in study.solve("max_cover", add=[1, 2], within=1.5)] == [12, 12]
    assert study.solve("p_center", add=1).objective == pytest.approx(1.434, abs=0.002)


def test_a_files_plan_with_changed_keys_and_a_replaced_section(village, hamlets):
    lokasi.run(village)
    before = contents(village.parent)
    study = lokasi.Study(village)
    assert [plan.objective for plan in study.solve("cover")] == [260, 310]
    assert study.solve("cover", add=1, within=0).objective == 100
    assert study.solve("cover", model="p_center", add=1, within=None).objective == 2
    assert study.solve("p_median", add=1, candidates_from="wide").open == ["c"]
    grown = lokasi.Study(village, demand=on_a_plane(hamlets.assign(population=[1, 1, 1, 1, 9])))
    assert grown.solve("cover", add=1).new == ["d"]
    assert contents(village.parent) == before


def test_run_reports_what_was_solved(hamlets, here):
    study = lokasi.Study(demand=on_a_plane(hamlets), sites=on_a_plane(hamlets[["id", "x", "y"]]), **QUICK)
    hamlets["population"] = 0
    for within in (1, 2, 2):
        study.solve("max_cover", add=1, within=within)
    assert chosen(study.run("out")) == {("max_cover", 1): (["b"], 260), ("max_cover_2", 1): (["c"], 310)}
    assert (here / "out/report.html").exists() and results_in(here / "out")["study"] == "notebook"


def test_frames_are_checked_and_audited_as_files_are(hamlets):
    sites = {"generate": "demand"}
    with pytest.raises(lokasi.InputError, match=r"demand.*population.*many"):
        lokasi.Study(demand=on_a_plane(hamlets.assign(population=[1, 2, "many", 4, 5])), sites=sites).travel()
    with pytest.raises(lokasi.InputError, match=r"demand\.populaton.*population"):
        lokasi.Study(demand=on_a_plane(hamlets, populaton="x"))
    with pytest.raises(lokasi.InputError, match="demand=frame"):
        lokasi.Study(hamlets)
    study = lokasi.Study(demand=on_a_plane(hamlets.drop(columns="population")), sites=sites)
    with pytest.raises(lokasi.InputError, match=r"max_cuver.*max_cover"):
        study.solve("max_cuver")
    with pytest.warns(UserWarning) as heard:
        plan = study.solve("p_median", add=1)
    assert (
        [str(one.message) for one in heard]
        == plan.warnings
        == study.check().query("level == 'warning'")["text"].tolist()
    )


def test_a_plan_shows_its_figures_and_its_map(hamlets):
    name = "<b>$x^$</b>"
    shops = hamlets.drop(columns="population").assign(name=name, role=["existing", *["candidate"] * 4])
    plan = lokasi.Study(demand=on_a_plane(hamlets), sites=on_a_plane(shops)).solve(
        "max_cover", add=1, within=1
    )
    page = plan._repr_html_()
    assert "310" in page and "100%" in page and "data:image/png" in page and name not in page
    axes = plan.plot(Figure().subplots())
    assert [tuple(line.get_xydata()[0]) for line in axes.lines] == [(0, 0), (3, 0)]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [f"1  {name}", "Existing site"]


def test_sites_anywhere_and_no_plan(hamlets):
    study = lokasi.Study(demand=on_a_plane(hamlets), sites={"generate": "demand"})
    assert study.solve("weber", add=1).sites.geometry.x.tolist() == [pytest.approx(1, abs=1e-4)]
    none = study.solve("p_median", add=1, max_travel=1)
    assert (none.status, none.open, len(none.sites)) == (
        "infeasible",
        [],
        0,
    ) and "max_travel" in none._repr_html_()
