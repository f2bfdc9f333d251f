"""Measuring and printing, the same way in every benchmark."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    output: str


def reference() -> Path:
    """The folder that holds `data/` and `benchmarks/`."""
    folder = os.environ.get("LOKASI_REFERENCE_DATA")
    if not folder or not Path(folder, "benchmarks").is_dir():
        sys.exit("Set LOKASI_REFERENCE_DATA to the folder with the reference data; see docs/performance.md.")
    return Path(folder).resolve()


def timed(job: Callable[[], T]) -> tuple[T, float]:
    """The job's result and its wall time in seconds."""
    start = time.perf_counter()
    result = job()
    return result, time.perf_counter() - start


def measured(command: Sequence[str | Path], env: Mapping[str, str] | None = None) -> Measured:
    """Wall time and peak memory of a command in a process of its own, which must succeed."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        # As in any installed copy, Python may keep its bytecode.
        settings = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(env or {})}
        process = subprocess.Popen(command, stdout=log, stderr=log, env=settings)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if process.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{output[-4000:]}")
    # macOS counts bytes, Linux kibibytes.
    return Measured(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, output)


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as it arrives."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(_cell(value) for value in row)} |", flush=True)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)
