"""How assets reach their study."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import dagster as dg

from pipeline.errors import InputError, ServiceError
from pipeline.io.store.renames import record_owner
from pipeline.steps.runner import Runner

# Run tags, so that a schedule, a sensor and the launchpad all steer a run the same way.
FORCE = "lokasi/force"
REFRESH = "lokasi/refresh"
UNATTENDED = "lokasi/unattended"
STUDY = "lokasi/study"


class ProgressListener(Protocol):
    """Follows a run in the same process."""

    def started(self, key: str) -> None: ...
    def advanced(self, key: str, done: float, total: float) -> None: ...
    def solving(self, key: str, state: str) -> None: ...
    def logged(self, key: str, line: str) -> None: ...
    def finished(self, key: str, computed: bool) -> None: ...


@dataclass
class LocalRun:
    """A run in the caller's own process: its options, and what it hands back."""

    out: Path
    listener: ProgressListener | None = None
    errors: list[BaseException] = field(default_factory=list)
    results: Any = None


@dataclass(frozen=True)
class StudyResource:
    """The study as it was loaded. A `local` run keeps to that, and any other reads the file again."""

    loaded: Runner
    local: LocalRun | None = None

    def runner(self, run: dg.DagsterRun) -> Runner:
        if self.local:
            return self.loaded
        on = {tag for tag, value in run.tags.items() if value.lower() == "true"}
        runner = self.loaded.reloaded()
        runner.run_id, runner.force, runner.refresh = run.run_id, FORCE in on, REFRESH in on
        runner.may_spend = UNATTENDED not in on or runner.study.refresh.paid
        record_owner(runner.study, runner.environment)
        return runner

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """What a user can mend becomes a plain failure, which is not tried again."""
        try:
            yield
        except BaseException as error:
            if self.local:
                self.local.errors.append(error)
            if isinstance(error, InputError | ServiceError):
                raise dg.Failure(str(error), allow_retries=False) from None
            raise
