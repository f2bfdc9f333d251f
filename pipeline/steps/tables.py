"""A scenario's travel table, routed in blocks of sites that can be made apart and are kept as they finish."""

import math

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame

from optimize.travel import Travel
from pipeline.errors import InputError, SpendingCapError
from pipeline.inputs.demand.demand import Demand
from pipeline.io.services.estimate import Estimate
from pipeline.io.store.digest import digest
from pipeline.plans.inputs import TravelTable
from pipeline.steps.context import StepContext
from pipeline.steps.describe import PREVIEW_ROWS, geometry_of, table_summary
from pipeline.steps.routers import horizon_of, load_router, router_needs
from pipeline.steps.step import StepResult
from pipeline.travel.router import Survey

BLOCK_SITES = 1000
# Where sites outnumber demand, each block repeats the searches from the demand's side.
MOST_REPEATS = 4


class TravelBlocks:
    def __init__(self, context: StepContext, scenario: str) -> None:
        self.context, self.scenario, self.study = context, scenario, context.study
        self.demand = context.load("demand_points", Demand).table.filter(["id", "empty", "geometry"])
        self.sites = context.load("sites", GeoDataFrame)[["id", "role", "geometry"]]
        self.horizon = horizon_of(self.study, scenario)
        self.router = load_router(context, scenario)
        self.size = self._block_size()
        self.count = max(1, math.ceil(len(self.sites) / self.size))

    def survey(self) -> Survey:
        """Refuses places that cannot be routed, and a purchase past the cap, before any routing."""
        survey = self.router.survey(self.demand, self.sites)
        self.router.check_memory(self.demand, self.sites, self.horizon)
        cost, cap = self.estimate(), self.study.travel.purchase_cap
        if cost and cap is not None and cost.elements > cap:
            raise SpendingCapError(
                f"This run would buy {cost.elements:,} elements (about USD {cost.usd:,.2f}), over "
                f"max_elements = {cap:,}. Nothing was bought. Raise `max_elements` under [travel], or use "
                "fewer sites, fewer scenarios or a shorter limit."
            )
        return survey

    def estimate(self) -> Estimate | None:
        """What all of the study's tables have yet to buy; None for a free source."""
        own = self.router.estimate(self.demand, self.sites, self.horizon)
        if own is None:
            return None
        costs = [own]
        for name in self.study.table_owners:
            # A table whose assets this step cannot read is held to the cap by its own step.
            if (
                name != self.scenario
                and router_needs(self.study, name).keys() <= self.context.upstream.keys()
            ):
                router = load_router(self.context, name)
                costs += filter(
                    None, [router.estimate(self.demand, self.sites, horizon_of(self.study, name))]
                )
        return Estimate(sum(cost.elements for cost in costs), sum(cost.usd for cost in costs))

    def block(self, number: int) -> Travel:
        sites = self.sites.iloc[number * self.size : (number + 1) * self.size].reset_index(drop=True)
        if self.count == 1:
            return self.router.door_to_door(self.demand, sites, self.horizon)
        context, store = self.context, self.context.store
        key, fingerprint = self._key(number), digest(self.context.fingerprint, self.size, self.horizon)
        record = store.find(key, fingerprint)
        if record:
            context.audit.extend(record.audit)
            return store.load(record, Travel)
        overall = context.progress
        context.progress = lambda done, total: overall(number + done / max(total, 1), self.count)
        try:
            travel = self.router.door_to_door(self.demand, sites, self.horizon)
        finally:
            context.progress = overall
        store.save(key, fingerprint, travel, context.audit, context.run_id)
        return travel

    def joined(self) -> StepResult:
        survey = self.survey()
        travel = self._side_by_side([self.block(number) for number in range(self.count)])
        for number in range(self.count):
            self.context.store.drop(self._key(number))
        first = slice(PREVIEW_ROWS)
        preview = pd.DataFrame(
            {
                "demand": self.demand["id"].to_numpy()[travel.demand[first]],
                "site": self.sites["id"].to_numpy()[travel.site[first]],
                "travel": travel.value[first],
            }
        )
        reach = "none" if math.isinf(self.horizon) else f"{self.horizon:g} {self.study.travel.unit}"
        summary = table_summary(preview, len(travel)) | {"horizon": reach, "blocks": self.count}
        table = TravelTable(travel, survey, digest(geometry_of(self.demand), geometry_of(self.sites)))
        return StepResult(table, summary, {"horizon": repr(self.horizon)})

    def _side_by_side(self, blocks: list[Travel]) -> Travel:
        if len(blocks) == 1:
            return blocks[0]
        # Each pair is copied straight to its sorted place: sorting them all would triple the memory.
        counts = sum(np.diff(block.starts) for block in blocks)
        place = np.cumsum(counts) - counts
        site, value = np.empty(np.sum(counts), np.int32), np.empty(np.sum(counts))
        for number, block in enumerate(blocks):
            target = np.arange(len(block)) + (place - block.starts[:-1])[block.demand]
            site[target], value[target] = block.site + number * self.size, block.value
            place += np.diff(block.starts)
        demand = np.repeat(np.arange(len(self.demand), dtype=np.int32), counts)
        return Travel(demand, site, value, (len(self.demand), len(self.sites)), self.horizon)

    def _block_size(self) -> int:
        sites = max(len(self.sites), 1)
        if not self.study.travel.splittable:
            return sites
        asked = self.context.environment.block_sites
        if asked:
            if not asked.isdecimal() or int(asked) < 1:
                raise InputError(f"LOKASI_BLOCK_SITES must be a whole number above 0, not {asked!r}.")
            return int(asked)
        return BLOCK_SITES if sites <= len(self.demand) else max(BLOCK_SITES, math.ceil(sites / MOST_REPEATS))

    def _key(self, number: int) -> str:
        return f"blocks/{self.scenario}/{number}"
