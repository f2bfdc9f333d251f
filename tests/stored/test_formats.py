"""What an earlier Lokasi stored still opens. Each archive is the village study's store, and never changes."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import lokasi
from tests.village import chosen, edit, history_of


@pytest.mark.parametrize("version", [1])
def test_plans_and_history_open_whole(village, version):
    with zipfile.ZipFile(Path(__file__).with_name(f"format-{version}.zip")) as stored:
        stored.extractall(village.parent)
    edit(village.with_name("hamlets.csv"), "e,4,0,40", "e,4,0,400")
    edit(village, "report = false", "report = true")
    results = lokasi.run(village, plan="wide")

    assert results["plans"][0]["stale"] and chosen(results)["cover", 1] == (["b"], 260)
    rows = pd.read_parquet(village.parent / "out/tables/assignments.parquet").query(
        "plan == 'cover' and `add` == 1"
    )
    assert rows["weight"].tolist() == [100, 60, 100, 10, 40]
    assert "The population went from 310 to 670." in results["changes"]
    assert [run.inputs.population for run in history_of(village)] == [310, 670]
