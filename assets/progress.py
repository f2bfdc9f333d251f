"""Following a solve while it runs, and stopping it with Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from optimize.control import Interrupt, SolveState
from pipeline.outputs.figures import number

FIRST_LINE_SECONDS = 2.0
LONGEST_SILENCE_SECONDS = 30.0


class SolveLog:
    """Gives each new state to `show`, and the latest to `log` at growing intervals, also while nothing improves."""

    def __init__(self, log: Callable[[str], None], show: Callable[[str], None]) -> None:
        self._log, self._show = log, show
        self._line: str | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._keep_logging, daemon=True)

    def __enter__(self) -> "SolveLog":
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._done.set()
        self._thread.join()

    def __call__(self, add: int | None, state: SolveState) -> None:
        self._line = ("" if add is None else f"add = {add}: ") + described(state)
        self._show(self._line)

    def _keep_logging(self) -> None:
        started, wait = time.monotonic(), FIRST_LINE_SECONDS
        while not self._done.wait(wait):
            elapsed = time.monotonic() - started
            self._log(f"after {elapsed:,.0f} s, {self._line or 'no plan yet'}")
            wait = min(elapsed, LONGEST_SILENCE_SECONDS)


def described(state: SolveState) -> str:
    parts = ["no plan yet" if state.objective is None else f"best {number(state.objective)}"]
    parts += [] if state.bound is None else [f"bound {number(state.bound)}"]
    parts += [] if state.gap is None else [f"gap {state.gap:.2%}"]
    return ", ".join(parts)


@contextmanager
def interrupting(interrupt: Interrupt) -> Iterator[None]:
    """The first Ctrl-C asks the solver for its best plan so far. Any later one stops the run as usual."""
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before) or interrupt.is_set:
        yield
        return

    def first(number: int, frame: FrameType | None) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, before)

    signal.signal(signal.SIGINT, first)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
