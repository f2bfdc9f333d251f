"""What an earlier choice of sites scores on today's data."""

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from optimize.analysis.trials import OutOfTime, Trials
from optimize.case import Deadline
from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from optimize.travel import Travel
from pipeline.errors import InputError
from pipeline.inputs.demand.demand import Demand
from pipeline.inputs.sites.combine import combine_sites
from pipeline.io.context import Context
from pipeline.outputs.history.moves import Moves
from pipeline.outputs.history.runs import KeptPlan, KeptSite
from pipeline.outputs.naming import drawn_groups
from pipeline.plans.inputs import PlanInputs, TravelTable
from pipeline.plans.problem import Posed

# Under capacity, scoring given sites is itself a solve.
SECONDS = 10.0


def rescore(
    context: Context, inputs: PlanInputs, pose: Callable[[PlanInputs], Posed], entry: KeptPlan, moves: Moves
) -> float | str | None:
    """The objective with the earlier openings and closings, or a sentence on why there is none; None if unknown.

    A generated site that is no longer drawn is routed and scored where it stood.
    """
    assert inputs.sites is not None
    drawn = drawn_groups(context.study)
    for site in moves.gone:
        if site.group not in drawn or site.xy is None:
            return f"{site.name} is no longer among the sites, or has moved."
    if {site.group for site in moves.gone} & {spec.group for spec in context.study.sites if spec.options}:
        # The history does not keep which option stood there.
        return None
    names = dict(zip(inputs.sites["id"], inputs.sites["name"], strict=True))
    former = {f"{site.id} before": site for site in moves.gone}
    names |= {key: site.name for key, site in former.items()}
    try:
        posed = pose(_with_former_sites(context, inputs, former) if former else inputs)
    except InputError:
        # Routing the former spots would cost money, or today's roads do not reach them.
        return None
    if posed.keys.get("periods"):
        # The history keeps the sites, and not when each was to open.
        return None
    keys = posed.keys | ({} if entry.add is None else {"add": entry.add})
    case = prepare(posed.problem, models()[entry.model], settings_from(entry.model, keys))
    column = {site: number for number, site in enumerate(posed.problem.site_ids)}
    opened = [*moves.found, *former]
    for key in opened:
        if not case.new[column[key]]:
            return f"{names[key]} {'is no longer a candidate' if case.problem.safe[column[key]] else 'is now unsafe'}."
    for key in moves.closed:
        if case.fixed[column[key]]:
            return f"{names[key]} may no longer close."
    # Shops that have opened since then stay open.
    trials, shut = Trials(case), {column[key] for key in moves.closed}
    kept = trials.joined(trials.existing - shut, [column[key] for key in opened])
    if not trials.locked <= kept or case.banned[list(kept)].any():
        return "They would break the plan's `lock` or `ban`."
    try:
        score = trials.score(kept, Deadline.after(SECONDS))
    except OutOfTime:
        return None
    return "They would break one of the plan's limits." if score is None else score


def _with_former_sites(context: Context, inputs: PlanInputs, former: dict[str, KeptSite]) -> PlanInputs:
    """With those sites after today's, each with the cost, size and capacity that its group has today."""
    sites = inputs.sites
    assert sites is not None
    like = (
        sites.drop_duplicates("group")
        .set_index("group", drop=False)
        .loc[[site.group for site in former.values()]]
    )
    spots = gpd.GeoSeries(shapely.points([site.xy for site in former.values()]), crs=sites.crs)
    added = like.reset_index(drop=True).assign(id=list(former), geometry=spots)
    added = added.drop(columns="district", errors="ignore")
    added = combine_sites(context, [added], inputs.hazards, Demand(inputs.demand, districts=inputs.districts))

    widened: dict[int, TravelTable] = {}
    for name, table in inputs.tables.items():
        if id(table) not in widened:
            old = table.travel
            new = inputs.router(name).table(inputs.demand, added, old.horizon)
            travel = Travel(
                np.concatenate([old.demand, new.demand]),
                np.concatenate([old.site, new.site + len(sites)]),
                np.concatenate([old.value, new.value]),
                (len(inputs.demand), len(sites) + len(added)),
                old.horizon,
            )
            widened[id(table)] = replace(table, travel=travel)
    tables = {name: widened[id(table)] for name, table in inputs.tables.items()}
    return replace(inputs, sites=pd.concat([sites, added], ignore_index=True), tables=tables)
