"""What a run says of the one before."""

import json
import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import lokasi
from pipeline.io.store.home import home_of
from pipeline.load import load_study
from pipeline.outputs.figures import day, difference
from pipeline.outputs.history.changes import changes
from pipeline.study.environment import Environment
from tests.village import edit, history_of

HOMES = "id,name,x,y,population\n" + "".join(
    f"h{k},Hamlet {k},{k % 6},{k // 6},{10 + 37 * k % 90}\n" for k in range(24)
)
STUDY = """
demand = { path = "homes.csv", crs = "plane" }
analyses.enabled = false
plans.near = { model = "p_median", add = 2 }

[[sites]]
path = "shops.csv"
crs = "plane"
role = "role"
"""
GRID = '[[sites]]\ngenerate = "grid"\ngroup = "spots"\ncell_m = 1.5\nsize = 100\n'
SHOPS = "name,x,y,role,size\nOurs,0,0,existing,100\nTheirs,5,3,competitor,190\n"
TO_LET = "Mill,4,1,candidate,100\nBarn,1,3,candidate,100\nShed,0,0.5,candidate,100\n"


def total_travel(folder, spots):
    homes = pd.read_csv(folder / "homes.csv")
    trips = np.linalg.norm(homes[["x", "y"]].to_numpy()[:, None] - np.array(spots), axis=2)
    return homes["population"] @ trips.min(axis=1)


def spots_of(study, results):
    sites = gpd.read_parquet(study.parent / "out/tables/sites.parquet").set_index("id")
    return sites.geometry[results["plans"][0]["open"]].get_coordinates().to_numpy()


def forget_spots(study):
    """Makes the last run's record one of format 1."""
    loaded = load_study(study)
    file = max((home_of(loaded, Environment.of(study)).local / "history").iterdir())
    run = json.loads(file.read_text("utf-8"))
    for part, keys in [
        (run, ("draws", "rows", "travel", "corrections")),
        (run["plans"][0], ("labels", "opens", "closes", "unfinished")),
    ]:
        for key in keys:
            del part[key]
    file.write_text(json.dumps(run | {"format": 1}), "utf-8")


def test_redrawn_candidates_are_scored_where_they_stood(write_study):
    study = write_study(STUDY + GRID, homes_csv=HOMES, shops_csv=SHOPS)
    first = lokasi.run(study)
    before = spots_of(study, first)
    assert "has changed" not in (study.parent / "out/report.html").read_text("utf-8")

    edit(study, "cell_m = 1.5", "cell_m = 1.1")
    second = lokasi.run(study)
    said = " ".join(second["changes"])
    assert '"spots" were drawn again' in said
    kept = float(re.search(r"would now score ([\d,.]+),", said)[1].replace(",", ""))
    assert kept == pytest.approx(total_travel(study.parent, before), rel=1e-5)
    page = (study.parent / "out/report.html").read_text("utf-8")
    first_screen = page[page.index("<header>") : page.index("</header>")]
    assert "The recommendation has changed" in first_screen
    assert re.search(r"Run of \d+ [A-Z][a-z]+ 20\d\d", first_screen)

    forget_spots(study)
    edit(study, "cell_m = 1.1", "cell_m = 1.5")
    said = " ".join(lokasi.run(study)["changes"])
    assert "not compared" in said and "would now score" not in said and "now opens" not in said


def test_a_stale_plan_keeps_its_generated_sites_where_they_were(write_study):
    study = write_study(
        STUDY.replace("plans.near", 'plans.other = { model = "p_median", add = 1 }\nplans.near') + GRID,
        homes_csv=HOMES,
        shops_csv=SHOPS,
    )
    lokasi.run(study)
    edit(study, "cell_m = 1.5", "cell_m = 1.1")
    lokasi.run(study, plan="other")
    before, stale = (run.plans[1] for run in history_of(study))
    assert stale.stale
    assert sorted(site.xy for site in stale.opens) == sorted(site.xy for site in before.opens)


def test_rows_are_named_and_an_existing_shop_is_no_opening(write_study):
    """The ids are row numbers, so the new first row gives every site another."""
    study = write_study(STUDY.replace('role = "role"', 'role = "role"\nid = "n"'), homes_csv=HOMES)
    shops = study.with_name("shops.csv")

    def run(text):
        header, *rows = text.splitlines()
        shops.write_text("\n".join([f"n,{header}", *(f"{n},{row}" for n, row in enumerate(rows, 1))]))
        return lokasi.run(study)["changes"]

    run(SHOPS + TO_LET)
    edit(study.with_name("homes.csv"), "Hamlet 3,3,0,31", "Hamlet 3,3,0,35")
    said = run(SHOPS.replace("Ours", "Annex,1,0,existing,100\nOurs").replace("190", "220") + TO_LET)
    assert [line for line in said if line.startswith(("The site", "The demand point"))] == [
        "The site Theirs (3): its size went from 190 to 220.",
        "The site Annex (1) is new, with the role existing.",
        "The demand point Hamlet 3 (h3): its population went from 31 to 35.",
    ]
    assert "keeps its sites" in said[-1] and "opens" not in " ".join(said)
    assert "recommendation has changed" not in (study.parent / "out/report.html").read_text("utf-8")

    said = " ".join(run(SHOPS + TO_LET.replace("4,1,candidate", "4,1,existing")))
    assert "you have opened Mill" in said and "drops" not in said and "now opens Shed" in said


def test_rounding_is_no_change_and_a_correction_is_told_once(write_study, run_study, monkeypatch):
    outputs = run_study(study := write_study(STUDY, homes_csv=HOMES, shops_csv=SHOPS + TO_LET))[0]
    (now,) = history_of(study)
    plan = now.plans[0]
    other = replace(plan, objective=plan.objective + 1e-10, opens=plan.opens[:1])
    said = changes(outputs, replace(now, plans=[other]), now, [], lambda *_: plan.objective + 1e-10).sentences
    assert said[-1].endswith("the same as the new plan.") and "went from" not in " ".join(said)
    assert difference(0.1 + 0.2, 0.3) == 0 != difference(1, 1.000001)
    assert day(outputs.date).endswith(str(outputs.date.year))

    monkeypatch.setattr(type(outputs.study.travel), "corrections", ("First.", "Second."))
    for known, told in enumerate([["First.", "Second."], ["Second."], []]):
        said = changes(
            outputs, replace(now, corrections=known), replace(now, corrections=2), [], None
        ).sentences
        assert said[:-1] == told
