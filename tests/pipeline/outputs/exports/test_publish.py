import errno
import functools
import itertools
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pipeline.errors import InputError
from pipeline.outputs.exports import publish as publishing
from pipeline.outputs.exports.publish import publish
from tests.village import contents

CHANGES = ("replace", "link", "symlink", "unlink", "rmdir", "mkdir")
THEIRS = {"notes.txt": b"mine", "tables/mine.csv": b"mine too"}


def outputs(mark, *names):
    index = json.dumps({"mark": mark, "files": ["results.json", *names]}).encode()
    return {"results.json": index, **dict.fromkeys(names, mark.encode())}


OLD = outputs("old", "plans.gpkg", "tables/demand.parquet", "tables/travel.parquet", "surfaces/demand.tif")
NEW = outputs("new", "plans.gpkg", "tables/demand.parquet", "report.html")


def with_old_outputs(folder):
    publish(OLD, folder)
    for name, content in THEIRS.items():
        (folder / name).write_bytes(content)
    return folder


def failing_at(step, fail, monkeypatch):
    calls = itertools.count()

    def counted(real, *arguments, **keys):
        if next(calls) == step:
            fail()
        return real(*arguments, **keys)

    for name in CHANGES:
        monkeypatch.setattr(os, name, functools.partial(counted, getattr(os, name)))


def dies_publishing(folder, step, monkeypatch):
    """Whether a process that is ended at its `step`th change to the disk got that far."""
    child = os.fork()
    if child == 0:
        try:
            failing_at(step, lambda: os._exit(9), monkeypatch)
            publish(NEW, folder)
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9


def test_replaces_its_own_files_and_no_other(tmp_path):
    folder = with_old_outputs(tmp_path / "out")
    before = (folder / "notes.txt").stat()
    publish(NEW, folder)
    assert contents(folder) == NEW | THEIRS
    assert (folder / "notes.txt").stat().st_ctime_ns == before.st_ctime_ns
    assert sorted(os.listdir(folder)) == ["notes.txt", "plans.gpkg", "report.html", "results.json", "tables"]
    assert not any(path.is_symlink() for path in folder.rglob("*"))


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("links", [True, False])
def test_death_at_any_moment_loses_nothing(tmp_path, monkeypatch, links):
    if not links:
        monkeypatch.setattr(publishing, "_can_link", lambda swap: False)
    seen = []
    for step in itertools.count():
        folder = with_old_outputs(tmp_path / str(step))
        if not dies_publishing(folder, step, monkeypatch):
            break
        found = contents(folder)
        # Without links, a mixed set can be met, but never with an index that vouches for it.
        if links or "results.json" in found:
            assert found in (OLD | THEIRS, NEW | THEIRS), step
            seen.append(found == NEW | THEIRS)
        publish(NEW, folder)
        assert contents(folder) == NEW | THEIRS
        assert not any(path.is_symlink() or path.name.startswith(".") for path in folder.rglob("*"))
    assert seen == sorted(seen) and set(seen) == {False, True}


def test_a_full_disk_at_any_moment_leaves_one_whole_set(tmp_path, monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    refused = 0
    for step in range(70):
        folder = with_old_outputs(tmp_path / "out")
        with monkeypatch.context() as patched:
            failing_at(step, full, patched)
            try:
                publish(NEW, folder)
            except OSError:
                refused += 1
        assert contents(folder) in (OLD | THEIRS, NEW | THEIRS), step
        shutil.rmtree(folder)
    assert refused > 20


def test_a_file_held_open_on_windows_undoes_the_swap(tmp_path, monkeypatch):
    folder, replace = with_old_outputs(tmp_path / "out"), os.replace

    def held(source, target):
        if source == folder / "plans.gpkg":
            raise PermissionError(errno.EACCES, "in use")
        replace(source, target)

    monkeypatch.setattr(publishing, "_can_link", lambda swap: False)
    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with pytest.raises(InputError, match=r"plans\.gpkg is open in another program"):
        publish(NEW, folder)
    assert contents(folder) == OLD | THEIRS


def test_an_index_cannot_name_files_outside_the_folder(tmp_path):
    (tmp_path / "precious").write_text("kept")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/results.json").write_text(
        json.dumps({"files": ["../precious", str(tmp_path / "precious")]})
    )
    publish(NEW, tmp_path / "out")
    assert (tmp_path / "precious").read_text() == "kept"


def test_refuses_a_name_that_a_folder_or_file_has_taken(tmp_path):
    (tmp_path / "tables").write_text("mine")
    with pytest.raises(InputError, match="something else has that name"):
        publish(NEW, tmp_path)
    assert contents(tmp_path) == {"tables": b"mine"}


def test_a_file_that_a_scanner_holds_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    folder, replace, tries = with_old_outputs(tmp_path / "out"), os.replace, itertools.count(1)

    def held_at_first(source, target):
        if next(tries) % 3:
            raise PermissionError(errno.EACCES, "in use")
        replace(source, target)

    monkeypatch.setattr(publishing, "_can_link", lambda swap: False)
    monkeypatch.setattr(os, "replace", held_at_first)
    publish(NEW, folder)
    assert contents(folder) == NEW | THEIRS


def database(rows):
    with closing(sqlite3.connect(":memory:")) as made:
        made.execute("CREATE TABLE sites (name)")
        made.executemany("INSERT INTO sites VALUES (?)", [(f"site {n}" * 9,) for n in range(rows)])
        made.commit()
        return made.serialize()


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("journal", ["WAL", "DELETE"])
@pytest.mark.parametrize("ending", ["closes", "crashes"])
def test_a_geopackage_that_a_gis_is_editing_is_replaced_whole(tmp_path, monkeypatch, links, journal, ending):
    if not links:
        monkeypatch.setattr(publishing, "_can_link", lambda swap: False)
    publish({"plans.gpkg": database(3000)}, tmp_path)
    editing = f"""
import sqlite3
gis = sqlite3.connect("plans.gpkg")
gis.executescript("PRAGMA journal_mode = {journal}; PRAGMA cache_size = 1; DELETE FROM sites WHERE rowid % 3 = 0")
gis.execute("DELETE FROM sites WHERE rowid % 2 = 0")
print(flush=True)
input()
gis.close()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", editing], cwd=tmp_path, **pipes) as gis:
        gis.stdout.readline()
        assert len(os.listdir(tmp_path)) > 1
        publish({"plans.gpkg": database(500)}, tmp_path)
        gis.communicate(b"\n") if ending == "closes" else gis.kill()
    with closing(sqlite3.connect(tmp_path / "plans.gpkg")) as after:
        assert after.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert after.execute("SELECT count(*) FROM sites").fetchone() == (500,)


def test_the_indexes_and_overviews_of_replaced_files_go_with_them(tmp_path):
    for name in ("sites.qix", "demand.tif.ovr", "demand.tif.aux.xml", "mine.qix", "sites.qml"):
        (tmp_path / name).touch()
    publish({"sites.shp": b"", "demand.tif": b""}, tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["demand.tif", "mine.qix", "sites.qml", "sites.shp"]


def test_a_read_only_folder_inside_is_named_before_any_work(tmp_path, monkeypatch):
    folder = with_old_outputs(tmp_path / "out")
    # The tests may run as root, whom no permission stops.
    monkeypatch.setattr(os, "access", lambda path, mode: path != folder / "tables")
    with pytest.raises(InputError, match="tables is read-only"):
        publishing.check_folder(folder)
