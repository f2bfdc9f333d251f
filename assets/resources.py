"""How assets reach a study and its stored data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import dagster as dg

from assets.names import asset_key
from pipeline.errors import InputError, ServiceError
from pipeline.io.store.home import home_of
from pipeline.io.store.records import Record, Store
from pipeline.load import load_study
from pipeline.steps.graph import steps_of
from pipeline.steps.runner import Runner
from pipeline.study.environment import Environment
from pipeline.study.study import Study

# Run tags, so that a schedule, a sensor and the launchpad all steer a run the same way.
FORCE = "lokasi/force"
REFRESH = "lokasi/refresh"
UNATTENDED = "lokasi/unattended"
STUDY = "lokasi/study"


class Watcher(Protocol):
    """Follows a run in the same process."""

    def started(self, key: str) -> None: ...
    def advanced(self, key: str, done: float, total: float) -> None: ...
    def finished(self, key: str, computed: bool) -> None: ...


@dataclass
class Attendant:
    """The person at the command line: the study as they started it, and what they are to be told."""

    runner: Runner
    out: Path
    watcher: Watcher | None = None
    errors: list[BaseException] = field(default_factory=list)
    results: dict[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class StudyAccess:
    """The resource behind a study's assets."""

    study: Study
    environment: Environment
    attendant: Attendant | None = None

    def runner(self, run: dg.DagsterRun) -> Runner:
        if self.attendant:
            return self.attendant.runner
        # Read anew, since the file may have been edited after the definitions were loaded.
        study = load_study(self.study.file)
        on = {tag for tag, value in run.tags.items() if value.lower() == "true"}
        may_spend = UNATTENDED not in on or study.refresh.paid
        return Runner(
            study,
            Environment.of(study.file),
            run.run_id,
            force=FORCE in on,
            refresh=REFRESH in on,
            may_spend=may_spend,
        )

    @contextmanager
    def at_work(self) -> Iterator[None]:
        """What a user can mend becomes a plain failure, not tried again."""
        try:
            yield
        except (InputError, ServiceError) as error:
            if self.attendant:
                self.attendant.errors.append(error)
            raise dg.Failure(str(error), allow_retries=False) from None
        except BaseException as error:
            if self.attendant:
                self.attendant.errors.append(error)
            raise


class RecordIOManager(dg.IOManager):
    """Passes records between assets. An asset's output becomes its current record."""

    def __init__(self, study: Study, environment: Environment) -> None:
        self._store = Store(home_of(study, environment))
        self._keys = {asset_key(study, key): key for key in steps_of(study)}

    def handle_output(self, context: dg.OutputContext, obj: Record) -> None:
        self._store.make_current(obj)

    def load_input(self, context: dg.InputContext) -> Record | None:
        return self._store.current(self._keys[context.asset_key])


class BlockIOManager(dg.IOManager):
    """A block's number is its step's mapping key, so nothing needs storing."""

    def handle_output(self, context: dg.OutputContext, obj: int) -> None:
        context.add_output_metadata({"block": obj})

    def load_input(self, context: dg.InputContext) -> int:
        source = context.upstream_output
        assert source is not None
        return int(source.mapping_key or source.step_key.rpartition("[")[2].rstrip("]"))
