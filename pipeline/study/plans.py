"""The `[plans.<name>]` sections."""

from typing import Any

from pydantic import field_validator

from optimize.settings import Count, PlanKeys
from pipeline.study.travel import ScenarioSpec


class PlanSpec(PlanKeys):
    """A plan. Unlike `Settings`, it names sites by id and group, and may sweep `add`."""

    model: str
    add: Count | list[Count] | None = None
    may_close: bool | list[str] = False
    candidates: list[str] | None = None
    candidates_from: str | None = None
    sites: list[str] | None = None
    # Solve with the decay that fits the shops' real sales.
    fit: bool = False

    @field_validator("add")
    @classmethod
    def _distinct(cls, add: int | list[int] | None) -> int | list[int] | None:
        if isinstance(add, list) and (not add or len(set(add)) < len(add)):
            raise ValueError("list at least one number of sites, and each only once.")
        return add

    @field_validator("may_close", "sites", mode="before")
    @classmethod
    def _ids_as_text(cls, ids: Any) -> Any:
        return [str(one) if type(one) is int else one for one in ids] if isinstance(ids, list) else ids

    @property
    def sweep(self) -> list[int | None]:
        return list(self.add) if isinstance(self.add, list) else [self.add]

    def likeliest(self, scenarios: dict[str, ScenarioSpec]) -> str:
        """The most probable of the scenarios that the plan faces; the first where they tie."""
        chances = self.probabilities or {name: spec.probability for name, spec in scenarios.items()}
        return max(self.scenarios or chances, key=lambda name: chances.get(name, 0.0))

    def written(self) -> dict[str, Any]:
        """The keys that were written, as `solve` would get them for the first `add`, with no sites named."""
        keys = self.model_dump(exclude_unset=True, exclude={"model", "candidates_from", "fit"})
        if self.candidates_from is not None:
            keys["candidates"] = []
        for key in ("may_close", "candidates", "sites"):
            if isinstance(keys.get(key), list):
                keys[key] = list(range(len(keys[key])))
        if "add" in keys:
            keys["add"] = self.sweep[0]
        return keys
