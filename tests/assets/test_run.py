"""A study through its assets: what is computed when, and what the outputs hold."""

import os
import shutil

import geopandas as gpd
import pandas as pd
import pytest

import lokasi
from assets.instance import dagster_home, open_instance
from assets.run import unsettled
from pipeline.steps.runner import Runner
from tests.village import chosen, contents, edit, history_of, results_in

EVERYTHING = {"demand_points", "demand", "sites/spots", "sites", "travel/base", "plans/cover", "plans/wide"}


def computed(study, **options):
    return set(lokasi.run(study, **options)["computed"])


def test_outputs_match_the_sums_by_hand(village):
    edit(village, "[output]", "[output]\ntravel = true")
    results, out = lokasi.run(village), village.parent / "out"
    assert results == results_in(out)
    assert results["inputs"] == {
        "demand_points": 5,
        "population": 310,
        "weight": 310,
        "sites": 5,
        "unsafe_sites": 0,
    }
    assert set(results["computed"]) == EVERYTHING
    assert chosen(results)["cover", 1] == (["b"], 260)
    assert chosen(results)["wide", 1] == (["c"], 310)
    assert [(plan["status"], plan["gap"]) for plan in results["plans"]] == [("optimal", 0)] * 3
    assert set(results["files"]) == set(contents(out))

    rows = pd.read_parquet(out / "tables/assignments.parquet").query("plan == 'cover' and `add` == 1")
    assert list(rows) == ["plan", "add", "scenario", "demand", "site", "travel", "share", "weight", "load"]
    assert rows["site"].fillna("").tolist() == ["b", "b", "b", "", ""]
    assert rows["travel"].tolist()[:3] == [1, 0, 1]
    assert gpd.read_parquet(out / "tables/demand.parquet").geometry.x.tolist() == [0, 1, 2, 3, 4]
    assert gpd.read_parquet(out / "tables/sites.parquet")["safe"].all()
    assert len(pd.read_parquet(out / "tables/travel.parquet")) == 19


def test_only_what_changed_is_computed(village):
    hamlets = village.with_name("hamlets.csv")
    assert computed(village) == EVERYTHING
    assert computed(village) == set()
    hamlets.write_bytes(hamlets.read_bytes())
    os.utime(hamlets, (1e9, 1e9))
    edit(village, "[demand]", "# a comment\n[demand]")
    assert computed(village) == set()

    edit(village, "add = [1, 2]", "add = [1, 3]")
    assert computed(village) == {"plans/cover"}
    edit(village, "within = 2", "within = 1.5")
    assert computed(village) == {"plans/wide"}
    edit(village, "within = 1.5", "within = 3")
    assert computed(village) == {"travel/base", "plans/cover", "plans/wide"}
    edit(hamlets, "e,4,0,40", "e,4,0,400")
    assert computed(village) == {"demand_points", "demand", "plans/cover", "plans/wide"}
    edit(hamlets, "e,4,0", "e,5,0")
    assert computed(village) == EVERYTHING
    assert computed(village, force=True) == EVERYTHING


def test_a_moved_study_keeps_its_work(village):
    lokasi.run(village)
    moved = shutil.move(village.parent, village.parent.with_name("elsewhere"))
    assert computed(moved) == set()


def test_dagster_agrees_on_what_is_stale(village):
    def stale():
        runner = Runner.of(village)
        with open_instance(dagster_home(runner.study, runner.environment)) as instance:
            return unsettled(instance, runner)

    lokasi.run(village)
    assert stale() == []
    edit(village, "add = [1, 2]", "add = 2")
    assert stale() == ["plans/cover", "exports"]
    lokasi.run(village)
    shutil.rmtree(village.parent / ".lokasi/dagster")
    assert set(stale()) == EVERYTHING | {"exports"}
    assert computed(village) == set()
    assert stale() == []


def test_one_plan_keeps_the_others_and_marks_the_stale(village):
    first = lokasi.run(village, plan="wide")
    assert list(chosen(first)) == [("wide", 1)]
    assert any('"cover" has not been solved' in warning for warning in first["warnings"])
    before = lokasi.run(village)
    assert not any(plan["stale"] for plan in lokasi.run(village, plan="wide")["plans"])

    edit(village.with_name("hamlets.csv"), "b,1,0,60\n", "")
    edit(village, "report = false", "report = true")
    after = lokasi.run(village, plan="wide")
    assert {plan["name"]: plan["stale"] for plan in after["plans"]} == {"cover": True, "wide": False}
    assert chosen(after)["cover", 1] == chosen(before)["cover", 1]
    assert any('"cover" is stale' in warning for warning in after["warnings"])
    assert not any(plan["stale"] for plan in lokasi.run(village)["plans"])
    with pytest.raises(lokasi.InputError, match=r'no plan "wid"\. Did you mean "wide"'):
        lokasi.run(village, plan="wid")


def test_measures_do_not_depend_on_the_other_plans(village):
    edit(village, "within = 2", "within = 0.5")
    narrow = lokasi.run(village)["plans"][0]["metrics"]
    edit(village, "within = 0.5", "within = 9")
    assert lokasi.run(village)["plans"][0]["metrics"] == narrow
    assert narrow["max_travel"] == 3


def test_blocks_of_sites_give_the_same_table(village, monkeypatch):
    edit(village, "[output]", "[output]\ntravel = true")
    whole = chosen(lokasi.run(village)), pd.read_parquet(village.parent / "out/tables/travel.parquet")
    monkeypatch.setenv("LOKASI_BLOCK_SITES", "2")
    assert chosen(lokasi.run(village, force=True)) == whole[0]
    pd.testing.assert_frame_equal(pd.read_parquet(village.parent / "out/tables/travel.parquet"), whole[1])


def test_history_says_what_moved_and_what_the_old_plan_would_cost(village):
    assert lokasi.run(village)["changes"] == []
    edit(village.with_name("hamlets.csv"), "e,4,0,40", "e,4,0,400")
    changes = lokasi.run(village)["changes"]
    assert changes[:2] == ["The input hamlets.csv changed.", "The population went from 310 to 670."]
    assert 'Plan "cover" with add = 1 now opens d and drops b; its objective went from 260 to 510.' in changes
    assert any("would now score 260, 250 (49.0%) worse" in change for change in changes)
    assert lokasi.run(village)["changes"] == changes
    edit(village.with_name("hamlets.csv"), "e,4,0,400", "e,4,0,40")
    assert "The population went from 670 to 310." in lokasi.run(village)["changes"]
    assert [run.plans[0].open for run in history_of(village)] == [["b"], ["d"], ["b"]]


def test_bad_input_leaves_the_outputs_whole(village):
    lokasi.run(village)
    before = contents(village.parent / "out")
    edit(village.with_name("hamlets.csv"), "d,3,0,10", "d,3,0,-10")
    with pytest.raises(lokasi.InputError, match=r"hamlets\.csv.*5"):
        lokasi.run(village)
    assert contents(village.parent / "out") == before


@pytest.mark.parametrize("pattern", ["*.parquet", "*.npy", "*.json", "*.bin", "*.db", "*"])
def test_damaged_stored_files_are_made_again(village, pattern):
    before = chosen(lokasi.run(village))
    damaged = [path for path in (village.parent / ".lokasi").rglob(pattern) if path.is_file()]
    assert damaged
    for path in damaged:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 3] + b"\xff")
    assert chosen(lokasi.run(village)) == before
    assert computed(village) == set()


def test_any_name_will_do(village):
    edit(village, 'name = "village"', 'name = "São Tomé / 2027"')
    edit(village, "[plans.wide]", '[plans."=1+1"]')
    edit(village, "[plans.cover]", '[plans."<b>x</b>"]')
    edit(village, 'group = "spots"', 'group = "../O\'Neil"')
    results = lokasi.run(village)
    assert list(chosen(results)) == [("<b>x</b>", 1), ("<b>x</b>", 2), ("=1+1", 1)]
    assert computed(village) == set()


def test_a_plan_chooses_among_another_plans_sites(village):
    edit(village, "add = [1, 2]\nwithin = 1", "add = 2\nwithin = 0")
    edit(village, 'max_cover"\nadd = 1\nwithin = 2', 'p_median"\nadd = 1\ncandidates_from = "cover"')
    results = chosen(lokasi.run(village, plan="wide"))
    assert results == {("cover", 2): (["a", "c"], 200), ("wide", 1): (["c"], 350)}


def test_old_intermediate_data_is_pruned_and_plans_are_not(village):
    for people in range(40, 44):
        lokasi.run(village)
        edit(village.with_name("hamlets.csv"), f"e,4,0,{people}", f"e,4,0,{people + 1}")
    stored = village.parent / ".lokasi/studies/village/assets"
    assert len(list(stored.glob("demand/*/record.json"))) == 2
    assert len(list(stored.glob("plans_cover*/*/record.json"))) == 4


def test_a_rival_that_a_matrix_lacks_is_refused_once_it_is_our_own(village):
    shops = village.with_name("shops.csv")
    shops.write_text("id,role\nmill,candidate\nmart,competitor\n")
    village.with_name("km.csv").write_text("id,mill\na,1\nb,0\nc,1\nd,2\ne,3\n")
    matrix = 'path = "shops.csv"\n\n[travel]\nsource = "matrix"\npath = "km.csv"\nunit = "km"'
    edit(village, 'generate = "demand"\ngroup = "spots"', matrix)
    edit(village, "add = [1, 2]", "add = 1")
    assert chosen(lokasi.run(village))["cover", 1] == (["mill"], 260)
    edit(shops, "competitor", "existing")
    with pytest.raises(lokasi.InputError, match="mart"):
        lokasi.run(village)
