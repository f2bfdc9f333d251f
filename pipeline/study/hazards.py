"""The `[hazards.<name>]` sections."""

from pipeline.study.source import Source


class HazardSpec(Source):
    threshold: float | None = None
    # The column that `threshold` tests, in a layer or table.
    value: str | None = None
    # For a table of zone names: demand column -> the table's column.
    on: dict[str, str] | None = None
    aliases: dict[str, str] = {}
