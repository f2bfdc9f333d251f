"""Solving in a process of its own, which can be stopped at any moment.

Neither Pyomo nor a solver looks at the clock or at Ctrl-C while it loads or presolves a large
program, and HiGHS does not always recover from Ctrl-C. A new process takes a second to start, so a
small program gets one short try here first.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np

from optimize.case import Deadline
from optimize.solvers.mip import backends
from optimize.solvers.mip.backends import BackendResult, Request
from optimize.solvers.mip.conditioning import Scaled
from optimize.travel import Floats

LARGE = 40_000  # terms
# Seconds that a solver gets past the deadline to hand back its plan.
_GRACE = 0.5
_FIRST_TRY = 2.0


def run(scaled: Scaled, request: Request, start: Floats | None, deadline: Deadline) -> BackendResult:
    first = BackendResult()
    if deadline.passed:
        return first
    if scaled.factor.size < LARGE:
        if request.backend != "highs":
            return backends.run(scaled, request, start, deadline)
        backends.load()
        last_try = deadline.left < 2 * _FIRST_TRY
        with _ctrl_c_held_back():
            first = backends.run(scaled, request, start, deadline if last_try else Deadline.after(_FIRST_TRY))
        if first.finished or last_try:
            return first
    # Starting again from the same plan makes the answer independent of how far the first try came.
    second = _run_apart(scaled, request, start, deadline)
    if second.finished or first.values is None:
        return second
    values = first.values
    if second.values is not None and scaled.cost @ second.values < scaled.cost @ values:
        values = second.values
    return BackendResult(values, max(first.bound, second.bound))


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    usual, pressed = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if pressed:
        usual(*pressed[0])


def _run_apart(scaled: Scaled, request: Request, start: Floats | None, deadline: Deadline) -> BackendResult:
    with tempfile.TemporaryDirectory(prefix="lokasi-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        np.savez(folder / "program.npz", start=np.zeros(0) if start is None else start, **vars(scaled))
        # Reading the plan back through Pyomo takes time too, so the solver stops a little early.
        until = time.time() + deadline.left - 3e-6 * scaled.factor.size
        (folder / "request.json").write_text(json.dumps([asdict(request), until]))
        if not _finishes(folder, Deadline(deadline.at + _GRACE)):
            return BackendResult()
        with np.load(folder / "answer.npz") as stored:
            values = stored["values"] if stored["values"].size else None
            return BackendResult(
                values, float(stored["bound"]), bool(stored["infeasible"]), bool(stored["finished"])
            )


def _finishes(folder: Path, deadline: Deadline) -> bool:
    # -P keeps the user's own folder, which may hold an optimize.py, off the path.
    command = [sys.executable, "-P", "-m", __name__, str(folder)]
    path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": path, "TMPDIR": str(folder)}
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment) as process,
    ):
        try:
            while process.poll() is None:
                if deadline.passed:
                    return False
                time.sleep(0.02)
        finally:
            _stop(process)
    if process.returncode:
        said = (folder / "log").read_text(errors="replace")[-2000:]
        raise RuntimeError(
            f"The solver stopped with status {process.returncode}, perhaps out of memory.\n{said}"
        )
    return True


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End the process, and the solver's own if it has started one."""
    if process.poll() is None:
        import psutil

        with suppress(psutil.Error):
            for child in psutil.Process(process.pid).children(recursive=True):
                child.kill()
        process.kill()


def _serve(folder: Path) -> None:
    def leave_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    request, until = json.loads((folder / "request.json").read_text())
    with np.load(folder / "program.npz") as stored:
        scaled = Scaled(*(stored[field.name] for field in fields(Scaled)))
        start = stored["start"] if stored["start"].size else None
    # On Windows a blocked read of stdin stalls the loading of libraries.
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()
    answer = backends.run(scaled, Request(**request), start, Deadline.after(until - time.time()))
    values = np.zeros(0) if answer.values is None else answer.values
    np.savez(folder / "answer.npz", **{**vars(answer), "values": values})
    # Freeing a large Pyomo model takes seconds.
    os._exit(0)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
