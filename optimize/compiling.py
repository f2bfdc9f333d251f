"""How every numba kernel is compiled: cached on disk, never stale, and off the clock.

Numba bakes called kernels, constants and tuple layouts into a kernel, but renews its cache only when the
kernel's own file changes. It names the cache after the function, so a digest of the other files goes there.
"""

import hashlib
import re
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


class _OffTheClock(event.Listener):
    """Numba compiles in one thread at a time, and a called kernel in the midst of its caller."""

    depth = 0

    def on_start(self, event: event.Event) -> None:
        self.depth += 1
        clock.stop()

    def on_end(self, event: event.Event) -> None:
        self.depth -= 1
        if not self.depth:
            clock.resume()


event.register("numba:compile", _OffTheClock())
