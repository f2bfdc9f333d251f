import json
import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def drawn_by_qgis(need, tmp_path):
    """By layer: the rules that are on, and the colours that QGIS draws."""
    python = "/usr/bin/python3"
    need(
        Path(python).exists() and not subprocess.call([python, "-c", "import qgis"]), "QGIS is not installed"
    )

    def draw(package, layers):
        command = [python, Path(__file__).with_name("qgis_draw.py"), package, tmp_path / "map.png", *layers]
        settings = {"PATH": os.defpath, "QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path)}
        return json.loads(subprocess.run(command, env=settings, capture_output=True, text=True).stdout)

    return draw
