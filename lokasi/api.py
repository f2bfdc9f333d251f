"""Running a study from Python."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.study.environment import load_environment
from pipeline.study.load import load_study

if TYPE_CHECKING:
    from assets.resources import Watcher
    from pipeline.study.study import Study


def run(
    study: str | Path,
    out: str | Path | None = None,
    *,
    plan: str | Sequence[str] | None = None,
    force: bool = False,
    refresh: bool = False,
) -> dict[str, Any]:
    """Run the study file as `lokasi run` does, and return the content of `results.json`.

    Raises InputError where the study or an input is wrong, and ServiceError where a download or a
    service fails.
    """
    return run_watched(
        opened(study), out, [plan] if isinstance(plan, str) else plan or (), force, refresh, None
    )


def opened(file: str | Path) -> "Study":
    load_environment(Path(file))
    return load_study(file, check_files=True)


def run_watched(
    study: "Study",
    out: str | Path | None,
    plans: Sequence[str],
    force: bool,
    refresh: bool,
    watcher: "Watcher | None",
) -> dict[str, Any]:
    from assets.run import run_study

    return run_study(study, out, plans, force, refresh, watcher)
