"""The runs of a study: one small JSON file each, never pruned."""

from dataclasses import replace
from datetime import UTC, datetime

from pipeline.io.json_form import from_json, to_json
from pipeline.io.store.folder import Folder
from pipeline.outputs.history.runs import KeptRun
from pipeline.study.study import StudySpec


class History:
    """The kept runs of one study file."""

    def __init__(self, study: StudySpec, home: Folder) -> None:
        self._folder = home / "history"
        self._file = study.file.name

    def runs(self) -> list[KeptRun]:
        """Oldest first."""
        return [run for name in self._folder.names() if (run := self._read(name))]

    def before(self, state: str | None) -> KeptRun | None:
        """The latest run whose results differ from `state`."""
        for name in reversed(self._folder.names()):
            run = self._read(name)
            if run and run.state != state:
                return run
        return None

    def add(self, run: KeptRun) -> None:
        """Keeps the run, unless it only repeats the last one."""
        last = self.before(None)
        if last and last.state == run.state:
            return
        # Numbered, since the clocks of two workers need not agree.
        numbers = [int(name[:6]) for name in self._folder.names() if name[:6].isdecimal()]
        name = f"{max(numbers, default=0) + 1:06}-{run.state}.json"
        at = datetime.now(UTC).isoformat(timespec="seconds")
        self._folder.write_json(name, to_json(replace(run, at=at, study_file=self._file)))

    def _read(self, name: str) -> KeptRun | None:
        run = self._folder.read_json(name)
        # Two study files in one folder share their default name, but not their history.
        if not run or "state" not in run or run.get("study_file") != self._file:
            return None
        return from_json(KeptRun, {key: part for key, part in run.items() if key != "format"})
