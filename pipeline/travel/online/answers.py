"""A service's answers by pair of coordinates, so that a renamed or reordered place costs nothing."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optimize.travel import Flags, Floats, Indices
from pipeline.io.services.cache import ResponseCache

Point = tuple[float, float]
WITHOUT_TRAFFIC = "without_traffic"


@dataclass
class Batch:
    """One reply of a matrix service, in seconds and metres.

    Origins × destinations. NaN is no answer, and inf the answer that there is no route. A trip may
    have its seconds, and NaN for its metres.
    """

    origins: Floats
    destinations: Floats
    seconds: Floats
    metres: Floats
    # Why some element has no answer.
    failure: str = "an element is missing from its reply"
    # Metres from each origin, then each destination, to the road that the service took it to.
    road_m: list[float] = field(default_factory=list)
    # How many elements were answered otherwise than asked, by the router's word for how.
    fallbacks: Counter[str] = field(default_factory=Counter)

    @classmethod
    def empty(cls, origins: Floats, destinations: Floats) -> "Batch":
        shape = (len(origins), len(destinations))
        return cls(origins, destinations, np.full(shape, np.nan), np.full(shape, np.nan))

    @property
    def unanswered(self) -> Flags:
        return np.isnan(self.seconds)

    def document(self) -> dict[str, Any]:
        """JSON has no NaN or inf: null is no route, unless the cell is listed as unanswered."""
        return {
            "origins": self.origins.tolist(),
            "destinations": self.destinations.tolist(),
            "seconds": np.where(np.isfinite(self.seconds), self.seconds, np.array(None)).tolist(),
            "metres": np.where(np.isfinite(self.metres), self.metres, np.array(None)).tolist(),
            "unanswered": np.argwhere(self.unanswered).tolist(),
            "road_m": self.road_m,
            "fallbacks": dict(+self.fallbacks),
        }

    @classmethod
    def read(cls, document: dict[str, Any]) -> "Batch":
        batch = cls.empty(np.array(document["origins"], float), np.array(document["destinations"], float))
        for name, matrix in (("seconds", batch.seconds), ("metres", batch.metres)):
            matrix[:] = np.nan_to_num(np.array(document[name], float), nan=np.inf)
            for row, column in document["unanswered"]:
                matrix[row, column] = np.nan
        batch.metres[np.isfinite(batch.seconds) & np.isinf(batch.metres)] = np.nan
        batch.road_m = document["road_m"]
        # Format 1 counted one kind.
        batch.fallbacks.update(
            document.get("fallbacks", {WITHOUT_TRAFFIC: document.get("without_traffic", 0)})
        )
        return batch


class Answers:
    """The cached batches of one question, indexed by pair of points."""

    def __init__(self, cache: ResponseCache) -> None:
        self.cache = cache
        self.road_m: dict[Point, float] = {}
        self.fallbacks: Counter[str] = Counter()
        self._numbers: dict[Point, int] = {}
        self._pairs = np.empty(0, np.int64)
        self._values = np.empty((0, 2))
        self._unsorted: list[tuple[Indices, Floats]] = []

    def add(self, batch: Batch) -> None:
        if not batch.unanswered.all():
            self.cache.store(batch.document())
            self._remember(batch)

    def look_up(self, origins: Floats, destinations: Floats, rows: Indices, columns: Indices) -> Floats:
        """Seconds and metres from `origins[rows]` to `destinations[columns]`; NaN where not yet known."""
        for document in self.cache.unread():
            try:
                self._remember(Batch.read(document))
            except (LookupError, TypeError, ValueError):
                continue  # A damaged file is no answer: its pairs are asked for again.
        self._sort()
        wanted = self._number(origins)[rows] << 32 | self._number(destinations)[columns]
        values = np.full((len(wanted), 2), np.nan)
        if len(self._pairs):
            at = np.minimum(np.searchsorted(self._pairs, wanted), len(self._pairs) - 1)
            found = self._pairs[at] == wanted
            values[found] = self._values[at[found]]
        return values

    def _number(self, points: Floats) -> Indices:
        numbers = self._numbers
        return np.array([numbers.setdefault((x, y), len(numbers)) for x, y in points.tolist()], np.int64)

    def _remember(self, batch: Batch) -> None:
        rows, columns = np.nonzero(~batch.unanswered)
        pairs = self._number(batch.origins)[rows] << 32 | self._number(batch.destinations)[columns]
        values = np.column_stack([batch.seconds[rows, columns], batch.metres[rows, columns]])
        self._unsorted.append((pairs, values))
        places = [*batch.origins.tolist(), *batch.destinations.tolist()]
        self.road_m.update({(x, y): metres for (x, y), metres in zip(places, batch.road_m, strict=False)})
        self.fallbacks += batch.fallbacks

    def _sort(self) -> None:
        if not self._unsorted:
            return
        # Newest first, since `unique` keeps the first of a pair that was answered twice.
        pairs, values = zip(*reversed(self._unsorted), (self._pairs, self._values), strict=True)
        self._pairs, first = np.unique(np.concatenate(pairs), return_index=True)
        self._values, self._unsorted = np.concatenate(values)[first], []
