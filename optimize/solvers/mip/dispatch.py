"""Where a program is solved: here, or in the worker, which can be stopped at any moment.

The worker takes a second to start, so a small program gets one short try here first.
"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from types import FrameType

import numpy as np

from optimize.case import Deadline
from optimize.solvers.mip import backends
from optimize.solvers.mip.backends import BackendResult, Request, Watcher, unwatched
from optimize.solvers.mip.conditioning import Scaled
from optimize.solvers.mip.process import WorkerProcess
from optimize.solvers.mip.worker import RESULT
from optimize.travel import Floats

LARGE = 40_000  # terms
# Seconds that a solver gets past the deadline to hand back its plan.
_GRACE = 0.5
_FIRST_TRY = 2.0


def run(
    scaled: Scaled, request: Request, start: Floats | None, deadline: Deadline, watch: Watcher = unwatched
) -> BackendResult:
    first = BackendResult()
    if deadline.passed:
        return first
    if scaled.factor.size < LARGE:
        with backends.turn(wait=2 * _FIRST_TRY) as granted:
            if granted and request.backend != "highs":
                return backends.run(scaled, request, start, deadline)
            if granted:
                backends.load()
                last_try = deadline.left < 2 * _FIRST_TRY
                until = deadline if last_try else deadline.within(_FIRST_TRY)
                with _ctrl_c_held_back():
                    # Pyomo holds the output streams meanwhile, so what a watcher printed would be lost.
                    first = backends.run(scaled, request, start, until)
                watch(first)
                if first.finished or last_try or deadline.passed:
                    return first
    # Starting again from the same plan makes the answer independent of how far the first try came.
    second = _run_apart(scaled, request, start, deadline, watch)
    if second.finished or first.values is None:
        return second
    values = first.values
    if second.values is not None and scaled.cost @ second.values < scaled.cost @ values:
        values = second.values
    return BackendResult(values, max(first.bound, second.bound))


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Ctrl-C's handler runs as usual, but what it raises waits until HiGHS has returned."""
    usual, raised = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            raised.append(error)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is handle:
            signal.signal(signal.SIGINT, usual)
    if raised:
        raise raised[0]


def _run_apart(
    scaled: Scaled, request: Request, start: Floats | None, deadline: Deadline, watch: Watcher
) -> BackendResult:
    program = {"start": np.zeros(0) if start is None else start, **vars(scaled)}
    # Reading the plan back through Pyomo takes time too, so the solver stops a little early.
    until = time.time() + deadline.left - 3e-6 * scaled.factor.size
    with WorkerProcess("pyomo", program, {"request": asdict(request), "until": until}) as worker:
        _wait(worker, replace(Deadline(deadline.at + _GRACE), interrupt=deadline.interrupt), watch)
        return _stored(worker.folder / RESULT)


def _wait(worker: WorkerProcess, deadline: Deadline, watch: Watcher) -> None:
    file, seen = worker.folder / RESULT, 0
    while not worker.ended(0.02):
        if deadline.passed:
            return
        if watch is not unwatched and file.exists() and (changed := file.stat().st_mtime_ns) != seen:
            seen = changed
            watch(_stored(file))
    if status := worker.process.returncode:
        raise RuntimeError(
            f"The solver stopped with status {status}, perhaps out of memory.\n{worker.log()[-2000:]}"
        )


def _stored(file: Path) -> BackendResult:
    """The worker's best so far."""
    if not file.exists():
        return BackendResult()
    with np.load(file) as stored:
        values = stored["values"] if stored["values"].size else None
        return BackendResult(
            values, float(stored["bound"]), bool(stored["infeasible"]), bool(stored["finished"])
        )
