"""How every numba kernel is compiled: cached on disk, never stale, and off the clock.

Numba bakes called kernels, constants and tuple layouts into a kernel, but renews its cache only when the
kernel's own file changes. It names the cache after the function, so a digest of the other files goes there.
"""

import hashlib
import re
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from optimize import clock

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from ([\w.]+) import", re.MULTILINE)
_KERNEL = re.compile(rb"^@(compiled|kernel)\b", re.MULTILINE)


def compiled(**options: Any) -> Callable[[Function], Function]:
    """Use in place of `njit(cache=True, **options)`."""

    def decorate(function: Function) -> Function:
        file = Path(function.__code__.co_filename)
        root = file.parents[function.__module__.count(".")]
        function.__qualname__ += f"_{_digest(file, root)}"
        return cast(Function, njit(cache=True, **options)(function))

    return decorate


@cache
def _digest(file: Path, root: Path) -> str:
    """Of `file`, the files under `root` that it imports from and, where those hold kernels, theirs."""
    sources: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        path = waiting.pop()
        if path in sources or not path.is_file():
            continue
        source = sources[path] = path.read_bytes()
        if _KERNEL.search(source):
            waiting += [root / f"{name.decode().replace('.', '/')}.py" for name in _IMPORT.findall(source)]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:8]


class _CompileTime(event.Listener):
    """The seconds that all threads have spent compiling.

    Numba compiles in one thread at a time, and a called kernel in the midst of its caller.
    """

    depth = 0
    # The seconds of finished compilations, and when the current one began. One tuple, so that another
    # thread never sees half a change.
    state: tuple[float, float | None] = (0.0, None)

    @property
    def seconds(self) -> float:
        finished, began = self.state
        return finished if began is None else finished + time.monotonic() - began

    def on_start(self, event: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            self.state = (self.seconds, time.monotonic())

    def on_end(self, event: event.Event) -> None:
        self.depth = max(0, self.depth - 1)
        if not self.depth:
            self.state = (self.seconds, None)


class _OffTheClock(threading.local, event.Listener):
    """Takes off a thread's clock all compiling, its own or another's, while it wants numba's lock."""

    depth = 0
    before = 0.0

    def on_start(self, event: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            self.before = _COMPILE_TIME.seconds

    def on_end(self, event: event.Event) -> None:
        # A thread may have taken the lock before this module was imported.
        if self.depth == 1:
            clock.leave_out(_COMPILE_TIME.seconds - self.before)
        self.depth = max(0, self.depth - 1)


_COMPILE_TIME = _CompileTime()
event.register("numba:compile", _COMPILE_TIME)
event.register("numba:compiler_lock", _OffTheClock())
