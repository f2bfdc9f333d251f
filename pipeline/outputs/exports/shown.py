"""The results as layers and sheets show them: numbered, coloured, and cut down where they are too many."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from pipeline.geometry import coordinates
from pipeline.outputs.colours import RIVAL, SITES, site_colours
from pipeline.outputs.outputs import Outputs
from pipeline.plans.result import PlanEntry
from pipeline.plans.summary import recommended

RESULT = {"plan": "str", "add": "Int32", "result": "int32"}


@dataclass(frozen=True)
class ShownEntry:
    """A solved entry. `number` is its place among the plans of `results.json`, from 1.

    `spots` holds the point of every site that it can name, by id, and `colours` those of its open sites.
    """

    number: int
    entry: PlanEntry
    recommended: bool
    scenario: str
    spots: gpd.GeoSeries
    colours: dict[str, str]

    @property
    def label(self) -> str:
        add = self.entry.add
        return self.entry.name + ("" if add is None else f", add {add}")

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the columns that say which result each row belongs to, first."""
        values = (self.entry.name, self.entry.add, self.number)
        labels = {
            name: pd.array([value], dtype=kind).repeat(len(table))
            for (name, kind), value in zip(RESULT.items(), values, strict=True)
        }
        return pd.concat([pd.DataFrame(labels, index=table.index), table], axis=1)

    def coloured(self, table: pd.DataFrame) -> pd.DataFrame:
        """Rows with a scenario and a site, labelled, and with the columns that their style reads."""
        colours = table["site"].map(self.colours).fillna(RIVAL).astype("str")
        return self.labelled(table.assign(likeliest=table["scenario"] == self.scenario, colour=colours))


def shown_of(outputs: Outputs) -> list[ShownEntry]:
    found: list[ShownEntry] = []
    number, spots = 0, outputs.sites.set_index("id").geometry
    for plan in outputs.plans:
        best, earlier = recommended(plan.entries), dict[str, int]()
        for position, entry in enumerate(plan.entries):
            number += 1
            if not entry.solved:
                continue
            own = spots
            if "points" in entry.layers:
                own = pd.concat([entry.layers["points"].set_index("id").geometry, spots])
                own = own[~own.index.duplicated()]
            opened = entry.open
            earlier |= site_colours(
                opened, coordinates(gpd.GeoDataFrame(geometry=own.reindex(opened))), earlier
            )
            colours = {site: SITES[earlier[site]] for site in opened}
            found.append(
                ShownEntry(number, entry, position == best, entry.metrics.likeliest_scenario, own, colours)
            )
    return found


def routed_entries(outputs: Outputs, shown: list[ShownEntry]) -> list[ShownEntry]:
    """The results whose trips are those of the study's routers. A stale plan's are not."""
    plans = outputs.study.plans
    return [one for one in shown if not one.entry.stale and plans[one.entry.name].traits.needs_travel]


def assignments_within(
    shown: list[ShownEntry], most: int
) -> tuple[list[tuple[ShownEntry, pd.DataFrame]], bool]:
    """Each result's assignments, and whether that is all of them.

    Past `most` rows, only each plan's recommended result in its likeliest scenario.
    """
    if np.sum([len(one.entry.assignments) for one in shown]) <= most:
        return [(one, one.entry.assignments) for one in shown], True
    chosen = [(one, one.entry.assignments) for one in shown if one.recommended]
    return [(one, rows[rows["scenario"] == one.scenario]) for one, rows in chosen], False


def main_sites(rows: pd.DataFrame) -> pd.DataFrame:
    """Of one scenario's assignments, each served demand's row with the largest share."""
    served = rows[rows["site"].notna()]
    if served["demand"].is_unique:
        return served
    return served.sort_values("share", ascending=False, kind="stable").drop_duplicates("demand")
