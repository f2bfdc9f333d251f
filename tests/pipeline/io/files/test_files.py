import hashlib
import os

import pytest

from pipeline.errors import InputError, ServiceError
from pipeline.io import http
from pipeline.io.files import local
from pipeline.io.files.find import Files
from pipeline.load import load_study
from pipeline.study.environment import Environment
from pipeline.study.source import Source


@pytest.fixture
def study(village, monkeypatch):
    monkeypatch.setattr(http, "pause", lambda seconds: None)
    return load_study(village)


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def test_a_shapefile_brings_its_sidecars_once(study, file_server):
    file_server.files = {f"zones.{ending}": ending.encode() for ending in ("shp", "shx", "dbf", "prj")}
    source = Source(
        url=file_server.url("zones.shp?token=secret"), sha256={"shp": sha256(b"shp"), "dbf": sha256(b"dbf")}
    )
    found = Files(study, Environment.of(), "first").find(source)
    assert {path.name: path.read_bytes() for path in found.path.parent.iterdir()} == file_server.files
    file_server.answers.clear()
    assert Files(study, Environment.of(), "second", refresh=True).find(source) == found
    assert file_server.answers == []
    stored = b"".join(path.read_bytes() for path in (study.folder / ".lokasi").rglob("*") if path.is_file())
    assert b"secret" not in stored and "secret" not in repr(found)


def test_a_missing_sidecar_or_wrong_checksum_keeps_nothing(study, file_server):
    file_server.files = {"zones.shp": b"shp", "a.csv": b"changed"}
    with pytest.raises(InputError, match=r"zones\.dbf answered HTTP 404"):
        Files(study, Environment.of()).find(Source(url=file_server.url("zones.shp")))
    source = Source(url=file_server.url("a.csv"), sha256=sha256(b"original"))
    with pytest.raises(InputError, match=f"does not match its sha256.*{sha256(b'changed')}"):
        Files(study, Environment.of()).find(source)
    assert Files(study, Environment.of()).at_hand(source) is None


def test_a_refresh_asks_conditionally_and_a_bad_copy_never_displaces_the_good_one(study, file_server):
    source, file_server.files = Source(url=file_server.url("a.csv")), {"a.csv": b"good"}

    def content(run, refresh=False, accepted=False):
        files = Files(study, Environment.of(), run, refresh)
        data = files.find(source).path.read_bytes()
        if accepted:
            files.downloads.accept(source)
        return data

    assert content("1", accepted=True) == b"good"
    assert content("2", refresh=True) == content("2", refresh=True, accepted=True) == b"good"
    assert file_server.answers == [("a.csv", 200), ("a.csv", 304)]
    file_server.files["a.csv"] = b"fails its checks"
    assert content("3", refresh=True) == b"fails its checks"
    assert content("4", accepted=True) == b"good"
    file_server.cut_short.add("a.csv")
    with pytest.raises(ServiceError, match="cut off"):
        content("5", refresh=True)
    assert content("6") == b"good"
    file_server.cut_short.clear()
    file_server.files["a.csv"] = b"better"
    assert content("7", refresh=True, accepted=True) == content("8") == b"better"


def test_a_damaged_download_is_fetched_again(study, file_server):
    source, file_server.files = Source(url=file_server.url("a.csv")), {"a.csv": b"good"}
    Files(study, Environment.of()).find(source).path.write_bytes(b"g00d")
    assert Files(study, Environment.of(), "later").find(source).path.read_bytes() == b"good"


def test_lokasi_data_is_tried_first_and_twins_are_told_apart(study, file_server, tmp_path, monkeypatch):
    for folder in "ab":
        (tmp_path / "data" / folder).mkdir(parents=True)
        (tmp_path / "data" / folder / "my file.csv").write_text(folder)
    monkeypatch.setenv("LOKASI_DATA", str(tmp_path / "data"))
    url = file_server.url("my%20file.csv")
    assert Files(study, Environment.of()).find(Source(url=url, sha256=sha256(b"b"))).path.read_text() == "b"
    with pytest.raises(InputError, match="different files named my file"):
        Files(study, Environment.of()).find(Source(url=url))
    assert file_server.answers == []


@pytest.mark.parametrize("remember_from", [0, 10**9])
def test_the_version_follows_the_bytes_of_file_and_sidecars(study, monkeypatch, remember_from):
    monkeypatch.setattr(local, "REMEMBER_FROM_BYTES", remember_from)
    monkeypatch.setattr(local, "SETTLED_SECONDS", -1)
    shapes, columns = study.folder / "z.shp", study.folder / "z.DBF"
    shapes.write_text("shapes")
    columns.write_text("old")
    source = Source(path="z.shp")
    first, stat = Files(study, Environment.of()).find(source).version, columns.stat()
    os.utime(shapes, (0, 0))
    assert Files(study, Environment.of()).find(source).version == first
    columns.unlink()
    columns.write_text("newer")
    os.utime(columns, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert Files(study, Environment.of()).find(source).version != first


def test_a_first_download_that_no_run_finished_with_is_asked_for_again(study, file_server):
    source, file_server.files = Source(url=file_server.url("a.csv")), {"a.csv": b"<html>Down for repairs"}
    Files(study, Environment.of(), "1").find(source)
    file_server.files["a.csv"] = b"good"
    assert Files(study, Environment.of(), "2").find(source).path.read_bytes() == b"good"


def test_a_copy_that_matches_by_name_alone_is_doubted(study, file_server, monkeypatch):
    monkeypatch.setenv("LOKASI_DATA", str(study.folder))
    assert (
        "by its name alone"
        in Files(study, Environment.of()).find(Source(url=file_server.url("hamlets.csv"))).doubt
    )


def test_the_version_of_a_vrt_follows_its_tiles(study):
    (study.folder / "all.vrt").write_text('<SourceFilename relativeToVRT="1">tile.tif</SourceFilename>')
    versions = set()
    for content in ("old", "new"):
        (study.folder / "tile.tif").write_text(content)
        versions.add(Files(study, Environment.of()).find(Source(path="all.vrt")).version)
    assert len(versions) == 2
