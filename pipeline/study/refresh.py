"""The `[refresh]` section."""

from pipeline.study.source import Section


class RefreshSpec(Section):
    cron: str | None = None
    timezone: str = "UTC"
    paid: bool = False
