"""Studies in folders with odd names, and the ordinary faults of a desk."""

import errno
import os
import re
import sqlite3
import subprocess
import sys
import tempfile

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio
import shapely

import lokasi
from assets.instance import SETTINGS, open_instance, usable_home
from lokasi.cli import main
from lokasi.processes import ProcessTree
from pipeline.steps.runner import Runner
from tests.pipeline.travel.roads.streets import on_map, osm_xml
from tests.village import chosen, results_in

ODD = '[2026] why? Site%20Plan, Urgent! #1 *"O\'Neil"; São:${x}'


def write_inputs(folder):
    """Three homes along a road of 2 km, shops at its start and middle, and a map of no flood."""
    folder.mkdir()
    spots = on_map([(0, 0), (1000, 0), (2000, 0)])
    homes = gpd.GeoDataFrame(
        {"id": list("abc"), "population": [10, 20, 40]}, geometry=shapely.points(spots), crs=4326
    )
    homes.to_file(folder / "homes.shp")
    homes.to_parquet(folder / "homes.parquet")
    pd.DataFrame([["start", *spots[0]], ["middle", *spots[1]]], columns=["id", "lon", "lat"]).to_excel(
        folder / "shops.xlsx", index=False
    )
    nodes = {1: (0, 0), 2: (1000, 0), 3: (2000, 0)}
    (folder / "roads.osm").write_text(osm_xml(nodes, [([1, 2, 3], {"highway": "residential"})]))
    grid = {"width": 2, "height": 2, "count": 1, "dtype": "float32", "crs": 4326}
    with rasterio.open(
        folder / "flood.tif", "w", transform=rasterio.Affine(1, 0, 9, 0, -1, 51), **grid
    ) as flood:
        flood.write(np.zeros((2, 2), "float32"), 1)


@pytest.mark.parametrize("homes", ["homes.shp", "homes.parquet"])
def test_any_folder_name_will_do_for_the_study_its_store_and_its_outputs(tmp_path, monkeypatch, homes):
    write_inputs(tmp_path / "made")
    folder = (tmp_path / "made").rename(tmp_path / ODD)
    (folder / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "temp"))
    study, out = folder / "study.toml", folder / ODD
    files = [str(folder / name) for name in (homes, "shops.xlsx", "roads.osm")]
    assert main(["init", *files, "--out", str(folder / "first.toml")]) == 0
    assert main(["check", str(folder / "first.toml")]) == 0
    study.write_text(
        f'[demand]\npath = "{homes}"\n[[sites]]\npath = "shops.xlsx"\n[hazards.flood]\npath = "flood.tif"\n'
        "threshold = 1\n"
        '[travel]\nsource = "roads"\npath = "roads.osm"\n[output]\nformats = ["shapefile"]\n'
        '[analyses]\nenabled = false\n[plans.one]\nmodel = "p_median"\nadd = 1\n'
    )
    assert main(["run", str(study), "--out", str(out)]) == 0
    assert chosen(results_in(out))["one", 1][0] == ["middle"]
    with open_instance(folder / ".lokasi/dagster") as instance:
        assert not instance.telemetry_enabled and instance.get_settings("nux") == {"enabled": False}
        assert len(instance.get_runs()) == 1
    assert os.listdir(tmp_path) == [ODD]


def test_stored_paths_stay_short(village, monkeypatch):
    written, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (written.extend(paths), replace(*paths)))
    lokasi.run(village)
    inside = [path for path in map(str, written) if path.startswith(str(village.parent))]
    assert 60 < max(map(len, inside)) - len(str(village.parent)) <= 95


def test_settings_that_were_cut_off_are_written_again(village):
    runner = Runner.of(village)
    with open_instance(home := usable_home(runner.study, runner.environment)) as instance:
        instance.add_dynamic_partitions("kept", ["yes"])
    for cut in range(0, len(SETTINGS), 23):
        (home / "dagster.yaml").write_text(SETTINGS[:cut])
        assert (usable_home(runner.study, runner.environment) / "dagster.yaml").read_text() == SETTINGS
    with open_instance(home) as instance:
        assert instance.get_dynamic_partitions("kept") == ["yes"]


@pytest.mark.parametrize("settings", ["a: [", "telemetry", "nux:\n  enab: 1", "compute_logs:\n  module: x"])
def test_a_users_own_broken_settings_are_named(village, tmp_path, monkeypatch, capsys, settings):
    (tmp_path / "dagster.yaml").write_text(settings)
    monkeypatch.setenv("DAGSTER_HOME", str(tmp_path))
    assert main(["run", str(village)]) == 2
    assert str(tmp_path / "dagster.yaml") in capsys.readouterr().err


def test_telemetry_is_off_in_a_users_own_home_too(tmp_path):
    (tmp_path / "dagster.yaml").touch()
    with open_instance(tmp_path) as instance:
        assert not instance.telemetry_enabled


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (PermissionError(errno.EACCES, "Permission denied", "held.json"), "held.json.*read-only"),
        (OSError(errno.ENAMETOOLONG, "File name too long", "long.json"), "long.json.*shorter"),
        (OSError(errno.EIO, "Input/output error", "drive.json"), "drive.json.*Input/output"),
        (sqlite3.OperationalError("attempt to write a readonly database"), "readonly"),
        (MemoryError(), "memory"),
    ],
)
def test_a_fault_of_the_machine_is_named_without_a_traceback(village, monkeypatch, capsys, fault, said):
    def failing(*arguments):
        raise fault

    monkeypatch.setattr("pipeline.io.store.records.Store.make_current", failing)
    assert main(["run", str(village)]) == 1
    assert re.search(said, capsys.readouterr().err)


def test_a_store_that_is_a_file_is_named(village, capsys):
    village.with_name(".lokasi").touch()
    assert main(["run", str(village)]) in (1, 2)
    assert ".lokasi" in capsys.readouterr().err


@pytest.mark.parametrize("parent_ends_first", [False, True])
def test_stopping_a_server_stops_the_children_that_it_would_leave(parent_ends_first):
    child = [sys.executable, "-c", "import time; time.sleep(200)"]
    code = f"import subprocess; print(subprocess.Popen({child!r}).pid, flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as server:
        left, family = psutil.Process(int(server.stdout.readline())), ProcessTree(server.pid)
        if parent_ends_first:
            family.look()
            server.kill()
            server.wait()
        family.stop(5)
    assert not left.is_running() or left.status() == psutil.STATUS_ZOMBIE
