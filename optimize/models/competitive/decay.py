"""How a shop's attraction falls with travel, and the keys that say so."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimize.case import Case
from optimize.models.competitive.keys import CompetitiveKeys
from optimize.travel import Floats

# A round Gaussian holds 95% of its mass within this many σ.
REACH_IN_SIGMAS = 2.4477
MIN_TRAVEL = 0.1
_TAKEN_BY = {"sigma": ("gaussian",), "beta": ("exponential", "power"), "min_travel": ("power",)}


@dataclass(frozen=True)
class Decay:
    """`value` is σ for a Gaussian, and otherwise β."""

    kind: str
    value: float
    within: float | None
    min_travel: float

    @classmethod
    def of(cls, case: Case) -> "Decay":
        settings = case.settings_as(CompetitiveKeys)
        value = settings.beta
        if settings.decay == "gaussian":
            value = settings.sigma or (settings.within or 0.0) / REACH_IN_SIGMAS
        assert value is not None
        return cls(settings.decay, value, settings.within, settings.min_travel or MIN_TRAVEL)

    @property
    def parameter(self) -> str:
        return "sigma" if self.kind == "gaussian" else "beta"

    def log(self, travel: Floats) -> Floats:
        """The logarithm of the decay, since the decay itself is 0 in floating point for far shops."""
        if self.kind == "gaussian":
            return -0.5 * np.square(travel / self.value)
        if self.kind == "exponential":
            return -self.value * travel
        return -self.value * np.log(np.maximum(travel, self.min_travel))

    def keys(self) -> dict[str, Any]:
        floor = {"min_travel": self.min_travel} if self.kind == "power" else {}
        return {"decay": self.kind, "within": self.within, self.parameter: self.value, **floor}


def horizon(keys: Mapping[str, Any]) -> float:
    return math.inf if keys.get("within") is None else keys["within"]


def decay_refusals(keys: Mapping[str, Any]) -> list[str]:
    kind = keys.get("decay", "gaussian")
    found = [
        f"`{key}` has no meaning with the {kind} decay. Remove it, or set `decay` to {' or '.join(kinds)}."
        for key, kinds in _TAKEN_BY.items()
        if key in keys and kind not in kinds
    ]
    if kind == "gaussian" and not (keys.get("sigma") or keys.get("within")):
        found.append("The gaussian decay needs `within` above 0, the farthest that customers go, or `sigma`.")
    if kind != "gaussian" and "beta" not in keys:
        found.append(f"The {kind} decay needs `beta`, the rate at which attraction falls with travel.")
    return found
