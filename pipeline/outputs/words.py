"""The study's own nouns, units and names, for the tables and sentences about one entry."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optimize.models import models
from optimize.wording import listed
from pipeline.outputs.figures import figure
from pipeline.outputs.outputs import Outputs
from pipeline.plans.analyses.entries import Summary
from pipeline.plans.people import has_population
from pipeline.plans.result import Entry

MONEY = "currency"
GOALS = {
    "Covered": "coverage",
    "Covered in the worst scenario": "coverage in the worst scenario",
    "Covered twice": "double coverage",
    "Cost of new sites": "the cost of new sites",
    "New sites": "the number of new sites",
    "Open sites": "the number of sites",
    "Longest trip": "the longest trip",
    "Least separation": "the least separation",
    "Mean separation": "the mean separation",
}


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
    names: Names
    spec: dict[str, Any]
    entry: Entry

    @property
    def summary(self) -> Summary:
        return self.entry.summary

    @property
    def answers(self) -> dict[str, Any]:
        return self.summary.get("analyses") or {}

    @property
    def model(self) -> str:
        return self.summary["model"]

    @property
    def unit(self) -> str:
        return self._straight_unit if self.model == "weber" else self.travel_unit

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
    def _separation_unit(self) -> str:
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
        if stages := self.answers.get("order", {}).get("stages"):
            return [stage["site"] for stage in stages]
        if "sites" in self.answers:
            return [row["site"] for row in self.answers["sites"] if row["new"]]
        role = self.names.sites["role"]
        return [site for site in self.summary["open"] if role.get(site) != "existing"]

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
        takes = models()[self.model].takes("capacity") and self.spec.get("capacity") is not False
        return takes and bool(self.names.sites["capacity"].reindex(self.summary["open"]).notna().any())

    def only_on_the_map(self, keys: Sequence[str]) -> bool:
        """Whether these sites were generated with ids that would tell a reader nothing."""
        made = {
            spec.group for spec in self.names.outputs.study.sites if spec.generate not in (None, "demand")
        }
        groups = self.names.sites["group"]
        unnamed = all(groups.get(key) in made and key not in self.names.site for key in keys)
        return self.model == "weber" or unnamed

    def site(self, key: str) -> str:
        return self.names.site.get(key, key)

    def sites(self, keys: Sequence[str], most: int = 5) -> str:
        return listed([self.site(key) for key in keys[:most]], len(keys), most)

    def objective(self, measure: str | None = None) -> tuple[str, str]:
        """What a model's objective is called, and its unit."""
        covered, weight = ("Covered", self.weight)
        if self.spec.get("weighting") == "density":
            covered, weight = "Density-weighted coverage", "index"
        travel = f"person-{self.unit}" if self.names.weight_is_people else f"demand × {self.unit}"
        apart = self._separation_unit
        costs = self.summary["metrics"].get("new_cost") is not None
        return {
            "max_cover": (covered, weight),
            "worst_case_cover": (f"{covered} in the worst scenario", weight),
            "backup_cover": ("Covered twice", weight),
            "set_cover": ("Cost of new sites", MONEY) if costs else ("New sites", "count"),
            "p_median": ("Total travel", travel),
            "evaluate": ("Total travel", travel),
            "weber": ("Total travel", travel),
            "p_center": ("Longest trip", self.unit),
            "fixed_charge": ("Total cost", MONEY),
            "p_dispersion": ("Least separation", apart),
            "max_dispersion": ("Mean separation", apart),
            "max_sites": ("Open sites", "count"),
            "competitive": ("Profit", MONEY),
        }.get(measure or self.model, ("Objective", "model's unit"))

    def goal(self, measure: str | None = None) -> str:
        """The objective, for use inside a sentence."""
        name, unit = self.objective(measure)
        # Beside figures in people, it must be plain that the objective counts something else.
        weighted = self.names.people and "demand" in unit
        return ("demand-weighted " if weighted else "") + GOALS.get(name, name.lower())

    def objective_header(self, measure: str | None = None) -> str:
        return "{} ({})".format(*self.objective(measure))
