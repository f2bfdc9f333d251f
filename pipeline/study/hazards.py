"""The `[hazards.<name>]` sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.study.source import FromOne, Matching


class HazardSpec(Matching):
    threshold: Annotated[float, Field(allow_inf_nan=False)] | None = None
    # The column that `threshold` tests, in a layer or table.
    value: str | None = None
    band: FromOne | None = None
    # What a spot without data counts as. A reported one may still get a site.
    unknown: Literal["report", "safe", "unsafe"] = "report"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_file()
        if self.threshold is None:
            self.refuse(["value", "combine"], "needs a `threshold`: the least value that is unsafe")
        if not self.on:
            self.refuse(
                ["aliases", "combine", "many", "ignore_zeros"], "is for a table of zone names. Add `on`"
            )
        return self
