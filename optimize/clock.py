"""The clock of time limits and traces. Each thread has its own, which leaves out waits that are not its work.

Compiling happens once after installing, and must not use up the time of the plan that happens to come first.
A reading means something only in the thread that took it.
"""

import threading
import time


class _LeftOut(threading.local):
    seconds = 0.0


_left_out = _LeftOut()


def now() -> float:
    return time.monotonic() - _left_out.seconds


def leave_out(seconds: float) -> None:
    """Set this thread's clock back by a wait that has just ended."""
    _left_out.seconds += seconds
