"""Answers from a service, kept one whole file per batch so that nothing is asked for twice.

    services/<service>/<subject>/<question>/<fetched>-<expires>-<run>-<serial>.json

The times are Unix seconds, and `expires` is 0 for never. They stand in the name so that expiry needs no
file read. Serials sort by time. These files may have been paid for: a later Lokasi must go on reading them.
"""

import hashlib
import json
import re
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.io.context import Context

DAY = 86_400


@dataclass(frozen=True)
class BatchName:
    fetched: int
    expires: int
    run: str

    @classmethod
    def of(cls, name: str) -> "BatchName | None":
        found = re.fullmatch(r"(\d+)-(\d+)-(\w+)-\w+\.json", name)
        return cls(int(found[1]), int(found[2]), found[3]) if found else None

    def expired(self, keep_days: float | None) -> bool:
        """By the term that it was stored under, or by the study's present one if that is shorter."""
        if not self.expires or keep_days is None:
            return False
        return now() >= min(self.expires, self.fetched + keep_days * DAY)

    @property
    def date(self) -> str:
        return datetime.fromtimestamp(self.fetched, UTC).date().isoformat()


def now() -> float:
    return time.time()


def fingerprint(value: Any) -> str:
    """Names stored answers, so it must never change."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class ResponseCache:
    """The answers to one `question`: everything but the places that shapes them.

    Without `keep_days` they never expire. With `refresh`, only those of this run count.
    """

    def __init__(
        self,
        context: "Context",
        service: str,
        subject: str,
        question: dict[str, Any],
        keep_days: float | None = None,
        refresh: bool = False,
    ) -> None:
        # Leaving out what is unset lets a later key join the question without orphaning old answers.
        self.question = {key: value for key, value in question.items() if value}
        self.folder = context.home / "services" / service / subject / fingerprint(self.question)
        self.keep_days = keep_days
        self.oldest: str | None = None
        self._run = fingerprint(context.run_id)[:8]
        self._refresh = refresh
        self._seen: set[str] = set()

    def unread(self) -> Iterator[dict[str, Any]]:
        """The usable batches that this cache has not yet given or stored, oldest first."""
        for name in sorted(self.folder.names(), key=lambda name: name.rpartition("-")[2]):
            label = BatchName.of(name)
            if name in self._seen or label is None or not self._usable(label):
                continue
            batch = self.folder.read_json(name)
            if batch is not None:
                self._note(name, label)
                yield batch

    def store(self, batch: dict[str, Any]) -> None:
        fetched = int(now())
        expires = 0 if self.keep_days is None else fetched + int(self.keep_days * DAY)
        name = f"{fetched}-{expires}-{self._run}-{time.time_ns() >> 8:x}{uuid.uuid4().hex[:4]}.json"
        self.folder.write_json(name, {"question": self.question, **batch})
        self._note(name, BatchName(fetched, expires, self._run))

    def newest(self) -> dict[str, Any] | None:
        """For a question with one answer."""
        return next(reversed(list(self.unread())), None)

    def replace(self, batch: dict[str, Any]) -> None:
        """Store the one answer, and delete the earlier ones."""
        earlier = self.folder.names()
        self.oldest = None
        self.store(batch)
        for name in earlier:
            self.folder.remove(name)

    def _usable(self, label: BatchName) -> bool:
        # The steps of one run share its answers even where nothing may be kept past it.
        if label.run == self._run and now() < label.fetched + DAY:
            return True
        return not self._refresh and not label.expired(self.keep_days)

    def _note(self, name: str, label: BatchName) -> None:
        self._seen.add(name)
        self.oldest = min(self.oldest or label.date, label.date)
