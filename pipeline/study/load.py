"""Reading a study file."""

import tomllib
from pathlib import Path

from pipeline.study.study import Study


def load_study(file: str | Path) -> Study:
    path = Path(file).resolve()
    raw = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    raw.setdefault("name", path.parent.name)
    for sites in raw.get("sites", []):
        sites.setdefault("group", sites.get("generate") or Path(sites["path"]).stem)
    travel = raw.setdefault("travel", {})
    travel.setdefault("unit", "km" if travel.get("source", "straight") == "straight" else "minutes")
    study = Study.model_validate(raw)
    study._file = path
    return study
