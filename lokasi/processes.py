"""Stopping a process together with all that it started."""

from contextlib import suppress

import psutil


class ProcessTree:
    """A child of this process, and its descendants. Those that were seen once stay known when their parent ends."""

    def __init__(self, pid: int) -> None:
        self._root = psutil.Process(pid)
        self._known = {self._root}

    def look(self) -> None:
        self._known = {process for process in self._known if _is_alive(process)}
        for process in list(self._known):
            with suppress(psutil.Error):
                self._known.update(process.children(recursive=True))

    def stop(self, seconds: float) -> None:
        """Give the root `seconds` to end the others itself, which on Windows it has no chance to. Kill the rest."""
        self.look()
        with suppress(psutil.Error):
            self._root.terminate()
            self._root.wait(seconds)
        self.look()
        for process in self._known:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(list(self._known), timeout=2)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False
