"""The clock of time limits and traces. It stands still while a kernel is compiled.

Compiling happens once after installing, and must not use up the time of the plan that happens to come first.
"""

import time

# The seconds that are left out so far, and the reading at which the clock stands, if it does.
# One tuple, so that another thread never sees half a change.
_state: tuple[float, float | None] = (0.0, None)


def now() -> float:
    left_out, standing = _state
    return time.monotonic() - left_out if standing is None else standing


def stop() -> None:
    global _state
    _state = (_state[0], now())


def resume() -> None:
    global _state
    _state = (time.monotonic() - now(), None)
