"""The `[refresh]` section."""

import re
from datetime import datetime, timedelta
from itertools import islice, pairwise, takewhile
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import field_validator

from pipeline.study.source import Section


class RefreshSpec(Section):
    cron: str | None = None
    timezone: str = "UTC"
    paid: bool = False

    @field_validator("cron")
    @classmethod
    def _a_schedule(cls, cron: str) -> str:
        try:
            if len(cron.split()) != 5:
                raise CronSimError("it needs five fields")
            CronSim(cron, datetime.now())
            _check_for_dagster(*cron.upper().split())
        except CronSimError as error:
            raise ValueError(
                f'"{cron}" is no schedule ({str(error).lower()}). Write minute, hour, day, month and weekday, '
                'as in "0 6 * * 1" for Mondays at six.'
            ) from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is no time zone. Use a name such as "Asia/Jakarta".') from None
        return name

    @property
    def dagster_cron(self) -> str:
        """In Dagster's spelling, where the last Friday is L5, and 5-5 would be a whole round."""
        plain = re.sub(r"\b(\w+)-\1\b(/\d+)?", r"\1", str(self.cron))
        return re.sub(r"(\d)[Ll]\b", lambda last: f"L{int(last[1]) % 7}", plain)

    def longest_wait(self) -> timedelta:
        """The longest time from one refresh to the next."""
        ticks = takewhile(lambda tick: tick.year < 2033, CronSim(str(self.cron), datetime(2024, 1, 1)))
        waits = (later - earlier for earlier, later in pairwise(islice(ticks, 12_000)))
        # A fifth Friday of February comes once in 28 years.
        return max(waits, default=timedelta(days=28 * 366))


def _check_for_dagster(minute: str, hour: str, day: str, month: str, weekday: str) -> None:
    if "W" in day:
        raise CronSimError("the last working day cannot be named")
    counted = [bool(re.search(r"#|\dL", part)) for part in weekday.split(",")]
    if any(counted) and (day != "*" or not all(counted)):
        raise CronSimError("a weekday such as 5#2 or 5L cannot stand beside other days")
    # A day that the month lacks is refused only where no weekday is named.
    CronSim(f"{minute} {hour} {day} {month} *", datetime.now())
