"""What the analyses and the report cost: python -m benchmarks.report [examples | scale]"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks import metropolis
from benchmarks.harness import measured, reference, table, timed, verdict
from benchmarks.jakarta import EXAMPLE, REPEATS, WITHOUT_REPORT

HEADER = ["Job", "Target", "Figure", "Verdict"]


def added(study: Path, env: dict[str, str]) -> float:
    """The median seconds that a run from raw files takes with analyses and report, less that without."""
    whole = study.read_text("utf-8")

    def run(text: str) -> float:
        study.write_text(text, "utf-8")
        with tempfile.TemporaryDirectory() as home:
            return measured(
                [sys.executable, "-m", "lokasi", "run", study], env | {"LOKASI_HOME": home}
            ).seconds

    # Unmeasured, so that the kernels are compiled.
    run(whole)
    return statistics.median(run(whole) - run(whole + WITHOUT_REPORT) for _ in range(REPEATS))


def examples(folder: Path) -> Iterator[list[object]]:
    from lokasi.demo.town import write_town

    (folder / "jakarta").mkdir()
    jakarta = Path(shutil.copy(EXAMPLE, folder / "jakarta"))
    for name, study, target in (("Jakarta", jakarta, 10), ("the demo", write_town(folder / "demo"), 4)):
        seconds = added(study, {"LOKASI_DATA": str(reference() / "data")})
        yield [f"Seconds added to {name}", target, seconds, verdict(seconds <= target)]


def scale(folder: Path) -> Iterator[list[object]]:
    import lokasi
    from pipeline.outputs.report.page import write_report
    from pipeline.plans.analyses.run import analyse
    from pipeline.study.analyses import AnalysesSpec

    study, spent = metropolis.write_study(folder / "metropolis", 1.0), defaultdict[str, float](float)
    # A report costs the same for a plan that is less well proven.
    text = study.read_text("utf-8").replace("time_limit = 100", "time_limit = 10")
    study.write_text(text.replace("enabled = false", "enabled = true"), "utf-8")

    def watched(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            result, seconds = timed(lambda: function(*arguments))
            spent[function.__name__] += seconds
            return result

        return call

    with (
        patch.dict(os.environ, LOKASI_HOME=str(folder / "home")),
        patch("pipeline.steps.gather.analyse", watched(analyse)),
        patch("pipeline.outputs.report.page.write_report", watched(write_report)),
    ):
        points = lokasi.run(study)["inputs"]["demand_points"]
    seconds, megabytes = spent["write_report"], (study.parent / "out" / "report.html").stat().st_size / 1e6
    yield [f"Seconds to write the report of {points:,} demand points", 20, seconds, verdict(seconds <= 20)]
    yield ["Its size in MB", 15, megabytes, verdict(megabytes < 15)]
    yield [
        f"Seconds for its analyses, with a budget of {AnalysesSpec().time_limit:g}",
        None,
        spent["analyse"],
        None,
    ]


def main() -> None:
    parts = {"examples": examples, "scale": scale}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args().part
    with tempfile.TemporaryDirectory() as scratch:
        rows = (row for name, part in parts.items() if chosen in (None, name) for row in part(Path(scratch)))
        table("Analyses and report", HEADER, rows)


if __name__ == "__main__":
    main()
