"""The built package, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.village import results_in

ROOT = Path(__file__).parents[2]
PACKAGES = ("lokasi", "assets", "pipeline", "optimize")


def test_the_wheel_holds_every_file_and_runs_beside_a_users_own_modules(tmp_path, village):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
        shipped = {name for name in wheel.namelist() if name.startswith(tuple(f"{p}/" for p in PACKAGES))}
    files = (file for package in PACKAGES for file in (ROOT / package).rglob("*") if file.is_file())
    assert shipped == {file.relative_to(ROOT).as_posix() for file in files if "__pycache__" not in file.parts}

    (village.parent / "pipeline.py").write_text("raise SystemExit('theirs ran')")
    (village.parent / "assets").mkdir()
    (village.parent / "assets/__init__.py").write_text("raise SystemExit('theirs ran')")
    installed = os.environ | {"PYTHONPATH": str(tmp_path / "installed"), "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(
        [sys.executable, "-m", "lokasi", "run", "study.toml"], cwd=village.parent, env=installed, check=True
    )
    assert results_in(village.parent / "out")["plans"][0]["open"] == ["b"]
    assert list((tmp_path / "installed/pipeline").rglob("__pycache__"))
