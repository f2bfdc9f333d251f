"""The two examples on a matrix, run as a user would, and the code of the Python page."""

import itertools
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import lokasi

ROOT = Path(__file__).parents[2]


def run(example, file, tmp_path):
    study = Path(shutil.copytree(ROOT / "examples" / example, tmp_path / example), file)
    study.write_text(
        study.read_text("utf-8") + "\n[analyses]\nenabled = false\n[output]\nreport = false\n", "utf-8"
    )
    return {(plan["name"], plan["add"]): plan for plan in lokasi.run(study)["plans"]}


def test_palembang_gives_the_paper_s_figures(tmp_path):
    plans = run("palembang", "study.toml", tmp_path)
    assert [plans["median", p]["objective"] for p in range(1, 7)] == [
        15550,
        12550,
        11450,
        10650,
        10400,
        10400,
    ]
    assert {plans["center", p]["objective"] for p in range(1, 7)} == {5500}
    assert [plans["greedy", p]["objective"] for p in (2, 3)] == [12550, 11450]
    assert set(plans["chained", 2]["open"]) < set(plans["shortlist", None]["open"])
    assert plans["chained", 2]["objective"] > 12550


def test_palembang_s_first_step_keeps_six_points(tmp_path):
    assert run("palembang", "cover.toml", tmp_path)["fewest", None]["objective"] == 6


def test_colombia_keeps_its_infeasible_rows(reference, tmp_path, monkeypatch):
    monkeypatch.setenv("LOKASI_DATA", str(reference / "data"))
    plans = run("colombia", "study.toml", tmp_path)
    assert [plans["with_service", p]["status"] for p in range(1, 6)] == ["infeasible"] * 3 + ["optimal"] * 2
    assert "`add = 4`" in plans["with_service", 3]["reason"]
    assert plans["with_service", 4]["metrics"]["covered_share"] >= 0.7

    folder = reference / "data" / "colombia" / "datos_completos"
    people = pd.read_csv(folder / "municipios.csv", index_col=0)["2023"]
    km = pd.read_csv(folder / "matriz-de-distancias.csv", index_col=0)
    cost = pd.read_csv(ROOT / "examples" / "colombia" / "centres.csv", dtype={"id": str}, index_col=0)["cost"]
    for p in range(2, 6):
        choices = map(list, itertools.combinations(cost.index, p))
        least = min(cost[sites].sum() + 0.002 * people @ km[sites].min(axis=1) for sites in choices)
        assert plans["cheapest", p]["objective"] == pytest.approx(least)


def test_the_code_of_the_arrays_page_runs():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "arrays.md").read_text("utf-8"), re.DOTALL)
    assert len(blocks) == 3
    exec("\n".join(blocks), {})
