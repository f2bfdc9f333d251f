"""What an earlier Lokasi stored still opens. Each archive was written by that release, and never changes."""

import json
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import lokasi
from lokasi.cli import main
from tests.village import chosen, edit


def unpack(name, folder):
    with zipfile.ZipFile(Path(__file__).with_name(name)) as stored:
        stored.extractall(folder)


@pytest.mark.parametrize("version", [1])
def test_plans_and_history_open_whole(village, version, capsys):
    unpack(f"format-{version}.zip", village.parent)
    edit(village.with_name("hamlets.csv"), "e,4,0,40", "e,4,0,400")
    edit(village, "report = false", "report = true")
    results = lokasi.run(village, plan="wide")

    assert results["plans"][0]["stale"] and chosen(results)["cover", 1] == (["b"], 260)
    rows = pd.read_parquet(village.parent / "out/tables/assignments.parquet").query(
        "plan == 'cover' and `add` == 1"
    )
    assert rows["weight"].tolist() == [100, 60, 100, 10, 40]
    assert "The population went from 310 to 670." in results["changes"]
    assert main(["history", str(village)]) == 0
    first, second = capsys.readouterr().out.split("Run 2")
    assert "260" in first and "from 310 to 670" in second


def test_paid_answers_and_every_kind_of_plan_open_whole(tmp_path, monkeypatch):
    """There is no key, so the run would stop if it had to ask for a single geocode or trip."""
    unpack("format-1-paid.zip", tmp_path)
    # Google's answers may be kept for only 30 days.
    bought = int(next((tmp_path / ".lokasi/studies/paid/services/google").rglob("*.json")).name.split("-")[0])
    clock, since = time.time, time.time() - bought
    monkeypatch.setattr(time, "time", lambda: clock() - since + 3600)
    expected = json.loads((tmp_path / "expected.json").read_text("utf-8"))

    results = lokasi.run(tmp_path, plan="near")
    assert {"geocodes", "travel/base", "plans/near"} <= set(results["computed"])
    assert results["plans"][1:] == [plan | {"stale": True} for plan in expected["plans"][1:]]
    assert results["changes"][0] == "Lokasi itself was updated."
    assert not [change for change in results["changes"] if change.startswith(("The study's", "The input"))]
    assert chosen(lokasi.run(tmp_path)) == chosen(expected)
