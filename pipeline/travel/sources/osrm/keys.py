"""OSRM's keys for `[travel]`."""

from collections.abc import Iterator

from optimize.settings import Positive
from pipeline.travel.online.keys import OnlineKeys


class OsrmKeys(OnlineKeys):
    max_access_m: Positive | None = None

    def mistakes(self) -> Iterator[str]:
        if not self.base_url:
            yield 'OSRM needs the address of your server, as in base_url = "http://localhost:5000".'
        if self.mode != "drive":
            yield (
                "An OSRM server travels in the one way that its map was prepared for, whatever it is asked. "
                "Remove `mode`, and point base_url at a server prepared with the foot or bicycle profile."
            )
        yield from super().mistakes()
