"""The runs of a study: one small JSON file each, never pruned."""

from datetime import UTC, datetime
from typing import Any

from pipeline.io.store.folder import Folder
from pipeline.study.study import Study

Run = dict[str, Any]


class History:
    """A run has `at`, `state` (equal for equal results), `parts`, `files`, `inputs`, `plans` and `changes`."""

    def __init__(self, study: Study, home: Folder) -> None:
        self._folder = home / "history"
        self._file = study.file.name

    def runs(self) -> list[Run]:
        """Oldest first."""
        return [run for name in self._folder.names() if (run := self._read(name))]

    def before(self, state: str | None) -> Run | None:
        """The latest run whose results differ from `state`."""
        for name in reversed(self._folder.names()):
            run = self._read(name)
            if run and run["state"] != state:
                return run
        return None

    def add(self, run: Run) -> None:
        """Keeps the run, unless it only repeats the last one."""
        last = self.before(None)
        if last and last["state"] == run["state"]:
            return
        # Numbered, since the clocks of two workers need not agree.
        numbers = [int(name[:6]) for name in self._folder.names() if name[:6].isdecimal()]
        name = f"{max(numbers, default=0) + 1:06}-{run['state']}.json"
        at = datetime.now(UTC).isoformat(timespec="seconds")
        self._folder.write_json(name, {"at": at, "study_file": self._file, **run})

    def _read(self, name: str) -> Run | None:
        run = self._folder.read_json(name)
        # Two study files in one folder share their default name, but not their history.
        return run if run and "state" in run and run.get("study_file") == self._file else None
