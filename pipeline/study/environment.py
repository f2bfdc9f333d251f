"""Settings that do not belong in a study file, such as keys."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from dotenv import dotenv_values

from pipeline.errors import InputError

FOLDERS = ("LOKASI_HOME", "LOKASI_DATA", "DAGSTER_HOME")
# In a workspace of many studies, one must never be billed to another's key or write to its database.
PER_STUDY = ("GOOGLE_MAPS_API_KEY", "LOKASI_POSTGIS_URL")


def settings_beside(study: Path) -> dict[str, str]:
    """What `.env` beside the study, or else in the current folder, adds to the environment."""
    study, found = study.expanduser(), dict[str, str]()
    for folder in (Path.cwd(), study if study.is_dir() else study.parent):
        file = (folder / ".env").resolve()
        if not file.is_file():
            continue
        # PowerShell writes UTF-16.
        encoding = "utf-16" if file.read_bytes()[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        try:
            values = dotenv_values(file, encoding=encoding)
        except UnicodeError:
            raise InputError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
        for name, value in values.items():
            if value and not os.environ.get(name):
                is_path = name in FOLDERS and "://" not in value
                found[name] = str(file.parent / Path(value).expanduser()) if is_path else value
    return found


def share_settings(study: Path) -> None:
    """Puts the settings that hold for a whole workspace in force, for good."""
    os.environ.update(
        {name: value for name, value in settings_beside(study).items() if name not in PER_STUDY}
    )


@contextmanager
def environment_of(study: Path, only: Collection[str] | None = None) -> Iterator[None]:
    """The study's settings, for as long as the block lasts."""
    added = {name: value for name, value in settings_beside(study).items() if only is None or name in only}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
