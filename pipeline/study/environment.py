"""Settings that do not belong in a study file, such as keys."""

import os
from pathlib import Path

from dotenv import dotenv_values

from pipeline.errors import InputError

FOLDERS = ("LOKASI_HOME", "LOKASI_DATA", "DAGSTER_HOME")


def load_environment(study: Path, only_keys: bool = False) -> None:
    """Read `.env` beside the study, then in the current folder. What is already set stays.

    `only_keys` leaves out the folders, which one study of many must not choose for the others.
    """
    for folder in (study if study.is_dir() else study.parent, Path.cwd()):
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
            if value and not os.environ.get(name) and not (only_keys and name in FOLDERS):
                is_path = name in FOLDERS and "://" not in value
                os.environ[name] = str(file.parent / Path(value).expanduser()) if is_path else value
