"""The study's own nouns, units and names, for the tables and sentences about one entry."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optimize.models import models
from optimize.traits import ModelTraits, Objective, Unit
from optimize.wording import listed
from pipeline.outputs.figures import figure, percent
from pipeline.outputs.outputs import Outputs
from pipeline.plans.answers import TripFigures, figures_of
from pipeline.plans.people import has_population
from pipeline.plans.result import PlanEntry

MONEY = "currency"


class Names:
    """What the study calls its places and its demand."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs, demand = outputs, outputs.demand
        self.sites = outputs.sites.set_index("id", drop=False)
        self.site = _names(outputs.sites)
        self.people = has_population(demand)
        self.weight_is_people = self.people and np.allclose(demand["weight"], demand["population"])
        self.on_plane = demand.crs is None

    @cached_property
    def demand(self) -> dict[str, str]:
        return _names(self.outputs.demand)


def _names(places: pd.DataFrame) -> dict[str, str]:
    """By id, for the places that have a name. A name that several share gets the id as well."""
    named = places[places["name"].notna() & (places["name"] != "")]
    names, ids = named["name"].astype(str).tolist(), named["id"].tolist()
    uses = Counter(names)
    return {key: name if uses[name] == 1 else f"{name} ({key})" for key, name in zip(ids, names, strict=True)}


@dataclass(frozen=True)
class Words:
    """The wording of one entry. `spec` holds its plan's keys as it was solved."""

    names: Names
    spec: dict[str, Any]
    entry: PlanEntry

    @property
    def model(self) -> ModelTraits:
        return self.entry.traits

    @property
    def unit(self) -> str:
        return self._straight_unit if self.model.anywhere else self.travel_unit

    @property
    def travel_unit(self) -> str:
        travel = self.names.outputs.study.travel
        unnamed = self.names.on_plane and travel.straight_line and travel.unit == "km"
        return "units" if unnamed else travel.unit

    @property
    def _straight_unit(self) -> str:
        if self.travel_unit != "minutes":
            return self.travel_unit
        return "units" if self.names.on_plane else "km"

    @property
    def separation_unit(self) -> str:
        travel = self.names.outputs.study.travel
        if travel.separation:
            return self.travel_unit
        return "km" if travel.unit == "minutes" and travel.needs_coordinates else self._straight_unit

    @property
    def people(self) -> str:
        return "people" if self.names.people else "units of demand"

    @property
    def weight(self) -> str:
        return "people" if self.names.weight_is_people else "units of demand"

    @property
    def reach(self) -> str:
        return f"within {self.trip(self.spec.get('within') or 0)}"

    @cached_property
    def new(self) -> list[str]:
        """The new sites in opening order, where that is known."""
        analyses = self.entry.analyses
        if order := figures_of(analyses.order):
            return [stage.site for stage in order.stages]
        if analyses.sites is not None:
            return [row.site for row in analyses.sites if row.new]
        role = self.names.sites["role"]
        return [site for site in self.entry.open if role.get(site) != "existing"]

    def trip(self, value: float) -> str:
        shown = figure(value)
        return f"{shown} {self.unit.removesuffix('s') if shown == '1' else self.unit}"

    def count(self, value: float) -> str:
        return f"{value:,.0f}" if self.names.people and value >= 1 else figure(value)

    def weighed(self, value: float) -> str:
        """An amount of weight, with its noun."""
        return f"{self.count(value) if self.names.weight_is_people else figure(value)} {self.weight}"

    @property
    def capacity_binds(self) -> bool:
        """Whether the plan was held to the capacities of its open sites."""
        takes = models()[self.entry.model].takes("capacity") and self.spec.get("capacity") is not False
        return takes and bool(self.names.sites["capacity"].reindex(self.entry.open).notna().any())

    def only_on_the_map(self, keys: Sequence[str]) -> bool:
        """Whether these sites were generated with ids that would tell a reader nothing."""
        made = {
            spec.group for spec in self.names.outputs.study.sites if spec.generate not in (None, "demand")
        }
        groups = self.names.sites["group"]
        unnamed = all(groups.get(key) in made and key not in self.names.site for key in keys)
        return self.model.anywhere or unnamed

    def site(self, key: str) -> str:
        return self.names.site.get(key, key)

    def sites(self, keys: Sequence[str], most: int = 5) -> str:
        return listed([self.site(key) for key in keys[:most]], len(keys), most)

    def objective(self, measure: str | None = None) -> Objective:
        """That of the model named `measure`, by default the plan's own."""
        return models()[measure or self.entry.model].objective.stated(
            density=self.spec.get("weighting") == "density", costs=self.entry.metrics.new_cost is not None
        )

    def objective_unit(self, measure: str | None = None) -> str:
        units: dict[Unit, str] = {
            "weight": self.weight,
            "weighted_travel": f"person-{self.unit}"
            if self.names.weight_is_people
            else f"demand × {self.unit}",
            "travel": self.unit,
            "separation": self.separation_unit,
            "money": MONEY,
            "count": "count",
            "index": "index",
        }
        return units[self.objective(measure).unit]

    def goal(self, measure: str | None = None) -> str:
        """The objective, for use inside a sentence."""
        # Beside figures in people, it must be plain that the objective counts something else.
        weighted = self.names.people and "demand" in self.objective_unit(measure)
        return ("demand-weighted " if weighted else "") + self.objective(measure).goal

    def objective_header(self, measure: str | None = None) -> str:
        return f"{self.objective(measure).label} ({self.objective_unit(measure)})"

    def share_of_all(self, people: float) -> str:
        return percent(people / (self.entry.analyses.total or 1))

    @property
    def trips(self) -> tuple[TripFigures | None, TripFigures]:
        """Today's trips, where there is an own site today, and those with the plan, as far as known."""
        today = figures_of(self.entry.analyses.today)
        return (today.before, today.after) if today else (None, TripFigures())
