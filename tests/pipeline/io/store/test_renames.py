"""A study without a name keeps its stored data when its folder is renamed, and takes no other study's."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

import lokasi
from pipeline.audit import Audit
from pipeline.io.store.folder import Folder
from pipeline.io.store.renames import OWNER, record_owner
from pipeline.steps.runner import Runner
from tests.village import chosen, edit, history_of, write_village

STUDY = '[demand]\npath = "homes.csv"\n'


def study_in(folder, file="study.toml", name=None):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(f'name = "{name}"\n{STUDY}' if name else STUDY)
    return folder / file


def ran(file, mark, by_format=2):
    """Leaves what a run would: a paid answer, a line of history and the outputs."""
    runner = Runner.of(file)
    if by_format == 2:
        record_owner(runner.study, runner.environment)
    (runner.home / "services").write(mark, b"")
    (runner.home / "history").write_json(f"{mark}.json", {"study_file": file.name})
    Folder(file.parent / "out").write("results.json", json.dumps({"study": runner.study.name}).encode())


def paid(file):
    return (Runner.of(file).home / "services").names()


@pytest.fixture(params=["beside", "shared", "remote"])
def store(request, tmp_path, monkeypatch):
    homes = {"shared": str(tmp_path / "store"), "remote": f"memory://{tmp_path.name}"}
    if request.param in homes:
        monkeypatch.setenv("LOKASI_HOME", homes[request.param])
    return request.param


@pytest.mark.parametrize("by_format", [1, 2])
def test_the_data_follows_each_rename(tmp_path, store, by_format):
    ran(study_in(tmp_path / "Draft"), "ours", by_format)
    ran(study_in(tmp_path / "other"), "theirs", by_format)
    folder = tmp_path / "Draft"
    for name in ("final", "Final (2)", "Draft"):
        folder = folder.rename(tmp_path / name)
        assert Runner.of(folder).study.name == name
        assert paid(folder) == ["ours"] and paid(tmp_path / "other") == ["theirs"]
        ran(folder / "study.toml", "ours")


@pytest.mark.parametrize("by_format", [1, 2])
def test_a_copy_or_a_new_study_takes_nothing_away(tmp_path, store, by_format):
    ran(study_in(tmp_path / "north"), "ours", by_format)
    shutil.copytree(tmp_path / "north", tmp_path / "south")
    assert paid(tmp_path / "south") == (["ours"] if store == "beside" else [])
    assert paid(tmp_path / "north") == ["ours"]
    study_in(tmp_path / "east")
    shutil.rmtree(tmp_path / "north")
    assert paid(tmp_path / "east") == []


@pytest.mark.parametrize("by_format", [1, 2])
def test_a_named_study_in_the_same_folder_keeps_its_own(tmp_path, store, by_format):
    ran(study_in(tmp_path / "a", "rivals.toml", name="rivals"), "theirs", by_format)
    assert paid(study_in(tmp_path / "a")) == []
    ran(tmp_path / "a/study.toml", "ours", by_format)
    folder = (tmp_path / "a").rename(tmp_path / "rivals")
    for _ in range(2):
        assert (paid(folder), paid(folder / "rivals.toml")) == (["ours"], ["theirs"])
        ran(folder / "study.toml", "ours")


def test_a_new_name_that_another_folder_has_in_a_shared_store(tmp_path, monkeypatch):
    monkeypatch.setenv("LOKASI_HOME", str(tmp_path / "store"))
    ran(study_in(tmp_path / "theirs/plan"), "theirs")
    ran(study_in(tmp_path / "draft"), "ours")
    (tmp_path / "draft").rename(tmp_path / "plan")
    for _ in range(2):
        assert (paid(tmp_path / "plan"), paid(tmp_path / "theirs/plan")) == (["ours"], ["theirs"])
        ran(tmp_path / "plan/study.toml", "ours")


def test_two_unnamed_files_in_one_folder_each_have_their_own_last_plan(tmp_path):
    stores = {file: Runner.of(study_in(tmp_path, file)).store for file in ("a.toml", "b.toml", "c.toml")}
    for file, store in stores.items():
        assert store.current("demand") is None
        store.make_current(store.save("demand", file[0], file, Audit(), "run"))
    stores["c.toml"].prune("plans/", older_than=float("inf"))
    assert [store.load(store.current("demand"), str) for store in stores.values()] == list(stores)


def test_a_renamed_folder_solves_nothing_again_and_keeps_its_history(tmp_path):
    file = write_village(tmp_path / "draft")
    edit(file, 'name = "village"', "")
    before = lokasi.run(file)
    file = file.parent.rename(tmp_path / "Final plan") / file.name
    after = lokasi.run(file)
    assert (before["study"], after["study"]) == ("draft", "Final plan")
    assert after["computed"] == [] and chosen(after) == chosen(before)
    edit(file.with_name("hamlets.csv"), "e,4,0,40", "e,4,0,400")
    assert "The population went from 310 to 670." in lokasi.run(file)["changes"]
    assert [run.inputs.population for run in (history_of(file)[0], history_of(file)[-1])] == [310, 670]


def test_what_the_first_release_stored_follows_too(tmp_path):
    file = write_village(tmp_path / "renamed")
    edit(file, 'name = "village"', "")
    with zipfile.ZipFile(Path(__file__).parents[3] / "stored/format-1.zip") as stored:
        stored.extractall(file.parent)
    assert not list(file.parent.rglob(OWNER))
    edit(file.with_name("hamlets.csv"), "e,4,0,40", "e,4,0,400")
    results = lokasi.run(file, plan="wide")
    assert results["plans"][0]["stale"] and chosen(results)["cover", 1] == (["b"], 260)
    assert "The population went from 310 to 670." in results["changes"]
