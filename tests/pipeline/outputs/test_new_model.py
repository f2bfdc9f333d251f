"""A model that states only its objective reaches every output."""

import json

import pandas as pd
import pyogrio

import lokasi
from lokasi.cli import main
from optimize.case import Model
from optimize.evaluate.spreading import at_nearest
from optimize.models import models
from optimize.score import Score
from optimize.settings import AddKeys
from optimize.solvers.mip.siting import SitingProgram
from optimize.solvers.mip.solving import solved_by
from optimize.traits import Objective

# The outputs know `tours` and `retail`, but not in these shapes.
DETAILS = {"leases": {"years": [5, None]}, "tours": 3, "retail": {"open": True}}
METRICS = {"periods": {"2030": {"covered_share": 0.5, "vacancy": 1}}, "rent_per_site": 7.5}


def formulate(case):
    siting = SitingProgram(case)
    siting.program.cost[siting.sites] = case.cost
    return siting


LEAST_RENT = Model(
    name="least_rent",
    objective=Objective("Rent", "money", maximize=False),
    keys=AddKeys,
    exact=solved_by(formulate),
    score=lambda case, plan: Score(case.cost[plan.open].sum(), at_nearest(case, plan), metrics=METRICS),
    details=lambda case, opened: DETAILS,
)


def test_it_is_analysed_and_its_own_details_pass_through(write_study, monkeypatch, capsys):
    monkeypatch.setitem(models(), LEAST_RENT.name, LEAST_RENT)
    study = write_study(
        """
        demand = { path = "homes.csv", crs = "plane" }
        sites = [{ path = "sites.csv", crs = "plane" }]
        analyses = { draws = 5, time_limit = 600 }
        plans.cheap = { model = "least_rent", add = 2 }
        """,
        homes_csv="id,x,y,population\na,0,0,10\nb,4,1,20\n",
        sites_csv="id,x,y,cost\nX,0,1,30\nY,2,0,10\nZ,4,0,25\n",
    )
    assert main(["check", str(study)]) == 0
    assert main(["run", str(study)]) == 0
    (plan,), out = lokasi.run(study)["plans"], study.parent / "out"

    assert (plan["open"], plan["objective"]) == (["Y", "Z"], 35)
    assert json.dumps(DETAILS)[1:-1] in json.dumps(plan)
    assert json.dumps(METRICS)[1:-1] in json.dumps(plan["metrics"])
    assert [row["objective"] for row in plan["analyses"]["how_many"]["sizes"]] == [10, 35, 65]
    assert plan["analyses"]["alternatives"]["plans"][0]["loss"] == 5
    assert "Y, Z" in capsys.readouterr().out
    report = (out / "report.html").read_text("utf-8")
    assert "Rent (currency): 35." in report and "raises rent by 5" in report
    assert pd.read_excel(out / "plans.xlsx", engine="calamine")["Objective is"][0] == "Rent (currency)"
    assert pyogrio.read_dataframe(out / "plans.gpkg", layer="sites")["id"].tolist() == ["Y", "Z"]
