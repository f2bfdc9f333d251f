"""Signs of life for a log, which shows no bars."""

import threading
from collections.abc import Callable

QUIET_SECONDS = 15.0


class Heartbeat:
    """Says how far the step at work is, whenever none has finished for a while."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.state = "preparing the run"
        self._say, self._heard, self._stopped = say, threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def heard(self) -> None:
        """Something else was printed."""
        self._heard.set()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _beat(self) -> None:
        while not self._stopped.wait(QUIET_SECONDS):
            if not self._heard.is_set():
                self._say(self.state)
            self._heard.clear()
