"""Turning a source into a local file."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.audit import Credit
from pipeline.errors import InputError
from pipeline.study.source import Source
from pipeline.study.study import Study


@dataclass(frozen=True)
class Found:
    path: Path
    credit: Credit


class Files:
    def __init__(self, study: Study) -> None:
        self.study = study

    def find(self, source: Source) -> Found:
        path = self.study.folder / str(source.path)
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        return Found(path, Credit(path.name, str(source.path)))
