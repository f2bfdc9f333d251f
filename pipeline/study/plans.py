"""The `[plans.<name>]` sections."""

from optimize.settings import Count, PlanKeys


class PlanSpec(PlanKeys):
    """A plan. Unlike `Settings`, it names sites by id and group, and may sweep `add`."""

    model: str
    add: Count | list[Count] | None = None
    may_close: bool | list[str] = False
    candidates: list[str] | None = None
    candidates_from: str | None = None
    sites: list[str] | None = None

    @property
    def sweep(self) -> list[int | None]:
        return list(self.add) if isinstance(self.add, list) else [self.add]
