import os
import subprocess
import sys

import pytest

import lokasi
from lokasi.cli import main
from tests.village import chosen, command, contents, edit, results_in


def test_run_prints_the_plans_and_history_the_changes(village, capsys, tmp_path):
    assert main(["run", str(village), "--out", str(tmp_path / "elsewhere")]) == 0
    printed = capsys.readouterr()
    assert "travel/base" in printed.out and printed.err == ""
    assert ["cover", "1", "optimal", "260", "people", "83.9%", "1.1", "b"] in [
        line.split() for line in printed.out.splitlines()
    ]
    assert chosen(results_in(tmp_path / "elsewhere"))["cover", 1] == (["b"], 260)

    edit(village.with_name("hamlets.csv"), "e,4,0,40", "e,4,0,400")
    assert main(["run", str(village)]) == 0
    capsys.readouterr()
    assert main(["history", str(village)]) == 0
    history = capsys.readouterr().out
    assert "Run 2" in history and "hamlets.csv changed" in history and "now opens d and drops b" in history


def test_an_infeasible_plan_is_a_result(village, capsys):
    edit(village, "add = [1, 2]", "add = [1, 6]")
    assert main(["run", str(village)]) == 0
    entry = results_in(village.parent / "out")["plans"][1]
    assert (entry["status"], entry["open"]) == ("infeasible", [])
    assert entry["reason"] in capsys.readouterr().out


@pytest.mark.parametrize("verb", ["run", "check"])
@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("study.toml", "hamlets.csv", "hamlet.csv", 'Did you mean "hamlets.csv"'),
        ("study.toml", 'crs = "plane"', 'crs = "plane"\npopulation = "folk"', "folk"),
        ("study.toml", '"plane"', '"EPSG:999999"', "EPSG:999999"),
        ("hamlets.csv", "d,3", "a,3", '"a"'),
        ("hamlets.csv", "0,10\n", "0,-10\n", "-10"),
        ("study.toml", "within = 2", 'within = 2\nmay_close = ["z"]', '"z", which is no site'),
    ],
)
def test_bad_input_exits_2_with_the_cause(village, capsys, verb, file, old, new, cause):
    edit(village.with_name(file), old, new)
    assert main([verb, str(village)]) == 2
    error = capsys.readouterr().err
    assert cause in error and "Traceback" not in error
    assert not (village.parent / "out").exists()


def test_check_names_who_is_out_of_reach_and_writes_nothing(village, capsys):
    village.with_name("shops.csv").write_text("id,x,y\nnorth,0,1\nmiddle,2,0\n")
    edit(village, 'generate = "demand"', 'path = "shops.csv"\ncrs = "plane"')
    before = contents(village.parent)
    assert main(["check", str(village)]) == 0
    printed = capsys.readouterr().out
    assert "no usable site reaches 40 people within 1 km" in printed and "hamlets.csv" in printed
    assert contents(village.parent) == before and not (village.parent / ".lokasi").exists()


def test_env_beside_the_study_is_loaded(village):
    village.with_name(".env").write_text("LOKASI_HOME=kept\n", encoding="utf-16")
    lokasi.run(village)
    assert (village.parent / "kept/studies/village").is_dir() and not (village.parent / ".lokasi").exists()
    assert "LOKASI_HOME" not in os.environ


def test_help_and_import_load_no_heavy_library():
    code = "import sys, lokasi.cli; lokasi.cli.main([]); print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "lokasi.cli" in loaded and not loaded & {"numpy", "pydantic", "dagster", "rich"}


def test_an_unchanged_run_loads_no_heavy_library(village):
    lokasi.run(village)
    code = f"import sys, lokasi; lokasi.run({str(village)!r}); print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "dagster" in loaded and not loaded & {
        "pandas",
        "numba",
        "pyomo",
        "osmnx",
        "rasterio",
        "matplotlib",
    }


def test_a_users_own_pipeline_module(village):
    folder = village.parent
    (folder / "pipeline.py").write_text("raise SystemExit('theirs ran')")
    (folder / "assets").mkdir()
    (folder / "mine.py").write_text("import lokasi")
    assert command("check", "study.toml", cwd=folder).returncode == 0
    assert (
        subprocess.run([sys.executable, "-m", "lokasi", "history", "study.toml"], cwd=folder).returncode == 0
    )
    script = subprocess.run([sys.executable, "mine.py"], cwd=folder, capture_output=True, text=True)
    assert "pipeline.py shadows Lokasi's own `pipeline` package. Rename it" in script.stderr


def test_the_public_names():
    assert set(lokasi.__all__) >= {
        "InputError",
        "Problem",
        "Scenario",
        "ServiceError",
        "Solution",
        "Travel",
        "run",
        "solve",
    }
    assert all(callable(getattr(lokasi, name)) for name in lokasi.__all__)
