"""The `[refresh]` section."""

from zoneinfo import ZoneInfo

from pydantic import field_validator

from pipeline.study.source import Section


class RefreshSpec(Section):
    cron: str | None = None
    timezone: str = "UTC"
    paid: bool = False

    @field_validator("cron")
    @classmethod
    def _a_schedule(cls, cron: str) -> str:
        from cronsim import CronSim, CronSimError
        from datetime import datetime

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
