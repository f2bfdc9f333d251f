"""Starting and stopping the worker, the process in which a solver can be ended at any moment.

Neither Pyomo nor HiGHS looks at the clock or at Ctrl-C while it loads or presolves a large program, and
HiGHS does not always recover from Ctrl-C.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from optimize.solvers.mip import worker

# A terminal sends Ctrl-C to a whole group of processes, and what it means is for the parent to decide.
_OUT_OF_CTRL_C: dict[str, Any]
if sys.platform == "win32":
    _OUT_OF_CTRL_C = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _OUT_OF_CTRL_C = {"start_new_session": True}


class WorkerProcess:
    """The worker at one task, whose `options` are JSON values. Leaving the context ends it."""

    def __init__(self, task: worker.Task, program: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        self._temporary = tempfile.TemporaryDirectory(prefix="lokasi-", ignore_cleanup_errors=True)
        self.folder = Path(self._temporary.name)
        np.savez(self.folder / worker.PROGRAM, **program)
        # -P keeps the user's own folder, which may hold an optimize.py, off the path.
        command = [sys.executable, "-P", "-m", worker.__name__, task, str(self.folder), json.dumps(options)]
        root = Path(__file__).parents[__name__.count(".")]
        path = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
        environment = {**os.environ, "PYTHONPATH": path, "TMPDIR": str(self.folder)}
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, **_OUT_OF_CTRL_C
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.process.poll() is None:
            import psutil

            # Pyomo runs some solvers as programs of their own.
            with suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    child.kill()
            self.process.kill()
        self.process.communicate()
        self._temporary.cleanup()

    def ended(self, wait: float = 0.0) -> bool:
        """Whether it has ended, after waiting at most `wait` seconds for that."""
        if wait:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(wait)
        return self.process.poll() is not None

    def log(self) -> str:
        """All that it has printed."""
        return (self.folder / "log").read_text(errors="replace")
