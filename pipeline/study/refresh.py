"""The `[refresh]` section."""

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

    def longest_wait(self) -> timedelta:
        """The longest time from one refresh to the next."""
        ticks = takewhile(lambda tick: tick.year < 2033, CronSim(str(self.cron), datetime(2024, 1, 1)))
        return max(later - earlier for earlier, later in pairwise(islice(ticks, 12_000)))
