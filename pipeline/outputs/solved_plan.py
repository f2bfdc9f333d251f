"""A plan as a user's own code receives it."""

import base64
import io
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from optimize.solution import Status
from pipeline.geometry import has_coordinates
from pipeline.io.json_form import to_json
from pipeline.outputs.exports.shown import main_sites
from pipeline.outputs.exports.tables import demand_table, sites_table
from pipeline.outputs.figures import figure, number, percent
from pipeline.outputs.maps.backdrop import Backdrop
from pipeline.outputs.outputs import Outputs
from pipeline.outputs.words import Names, Words
from pipeline.plans.result import PlanEntry

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class SolvedPlan:
    """One plan of a study at one `add`, with sites by id.

    `open` lists every own open site, `new` those that open with this plan, and `closed` the existing ones
    that shut. `metrics` and `details` are as in `results.json`. The frames have the columns of `tables/`.
    `sites` holds the open ones, and adds `new` and the expected `load`. `demand` adds the `site` that mainly
    serves each row in the likeliest scenario, and the `travel` to it.
    """

    name: str
    add: int | None
    model: str
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    reason: str | None
    open: list[str]
    new: list[str]
    closed: list[str]
    warnings: list[str] = field(repr=False)
    metrics: dict[str, Any] = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    sites: gpd.GeoDataFrame = field(repr=False, compare=False)
    demand: gpd.GeoDataFrame = field(repr=False, compare=False)
    assignments: pd.DataFrame = field(repr=False, compare=False)
    _figures: list[tuple[str, str]] = field(repr=False, compare=False)
    _backdrop: Backdrop = field(repr=False, compare=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the open sites and their catchments in the likeliest scenario, on `ax` or in a new figure."""
        from pipeline.outputs.maps.plot import draw_plan

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=(8, 6), layout="compressed")[1]
        draw_plan(ax, self.sites, self.demand, self._backdrop)
        return ax

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{escape(label)}</th><td style="text-align:left">{escape(value)}</td></tr>'
            for label, value in self._figures
        )
        # Jupyter would set what stands between two dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table>{self._picture()}</div>'

    def _picture(self) -> str:
        if self.objective is None or not has_coordinates(self.demand):
            return ""
        from matplotlib.figure import Figure

        picture, file = Figure(figsize=(7, 5)), io.BytesIO()
        self.plot(picture.subplots())
        picture.savefig(file, format="png", dpi=110, bbox_inches="tight")
        return f'<img alt="Map of the plan" src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'


def solved_plan(entry: PlanEntry, outputs: Outputs) -> SolvedPlan:
    sites = sites_table(outputs)
    existing = set(sites["id"][sites["role"] == "existing"])
    new = [site for site in entry.open if site not in existing]
    opened = sites[sites["id"].isin(entry.open)]
    if "points" in entry.layers:
        placed = entry.layers["points"][["id", "geometry"]]
        opened = pd.concat([opened, placed[~placed["id"].isin(opened["id"])]])
    opened = opened.assign(new=opened["id"].isin(new), load=opened["id"].map(entry.metrics.site_loads or {}))
    plan = next(plan for plan in outputs.plans if plan.name == entry.name)
    words = Words(Names(outputs), plan.spec, entry)
    assignments = entry.assignments.assign(plan=entry.name, add=entry.add).astype(
        {"plan": "str", "add": "Int64"}
    )
    zones = outputs.demand.get("zone")
    return SolvedPlan(
        name=entry.name,
        add=entry.add,
        model=entry.model,
        status=entry.status,
        objective=entry.objective,
        bound=entry.bound,
        gap=entry.gap,
        reason=entry.reason,
        open=list(entry.open),
        new=new,
        closed=list(entry.closed),
        warnings=outputs.results.warnings,
        metrics=to_json(entry.metrics),
        details=to_json(entry.details),
        sites=opened.reset_index(drop=True),
        demand=_with_main_site(demand_table(outputs), entry),
        assignments=assignments[["plan", "add", *entry.assignments.columns]],
        _figures=[*_figures(words, new), *(("Warning", text) for text in outputs.results.warnings)],
        _backdrop=Backdrop(
            zones.to_numpy() if zones is not None and zones.notna().all() else None,
            outputs.hazards,
            # A service's terms may forbid showing its results on another map.
            None if outputs.study.terms else outputs.roads,
        ),
    )


def _with_main_site(demand: gpd.GeoDataFrame, entry: PlanEntry) -> gpd.GeoDataFrame:
    rows = entry.assignments
    likeliest = rows[rows["scenario"] == entry.metrics.likeliest_scenario] if entry.solved else rows
    main = main_sites(likeliest).set_index("demand")
    return demand.assign(site=demand["id"].map(main["site"]), travel=demand["id"].map(main["travel"]))


def _figures(words: Words, new: list[str]) -> list[tuple[str, str]]:
    entry, metrics = words.entry, words.entry.metrics
    gap = f", at most {percent(entry.gap)} from the best" if entry.status == "feasible" and entry.gap else ""
    rows = [("Plan", entry.name), ("Status", entry.status + gap)]
    if entry.objective is None:
        return [*rows, ("Why", entry.reason or "")]
    mean = ", mean of the scenarios" if len(metrics.scenarios) > 1 else ""
    rows.append((words.objective_header(), number(entry.objective)))
    if metrics.covered_share is not None:
        rows.append((f"Demand {words.reach}{mean}", percent(metrics.covered_share)))
    if metrics.weighted_mean_travel is not None:
        rows.append((f"Mean trip ({words.unit}){mean}", figure(metrics.weighted_mean_travel)))
    return rows + [
        (label, words.sites(ids, 12)) for label, ids in (("Opens", new), ("Closes", entry.closed)) if ids
    ]
