"""The `[travel]` keys that every travel service takes."""

from collections.abc import Iterator
from typing import Literal

from optimize.settings import Positive
from pipeline.study.services import ConnectionKeys
from pipeline.study.travel import TravelKeys


class OnlineKeys(TravelKeys, ConnectionKeys):
    remote = True
    # A service has batches of its own, and one rate limit.
    splittable = False
    non_routing_keys = ("max_elements", "keep_days")

    mode: Literal["drive", "walk", "bike"] = "drive"
    top_speed_kmh: Positive | None = None

    @property
    def purchase_cap(self) -> int:
        return self.max_elements

    def mistakes(self) -> Iterator[str]:
        if self.top_speed_kmh and self.unit != "minutes":
            yield "top_speed_kmh has no effect on a distance. Remove it."
