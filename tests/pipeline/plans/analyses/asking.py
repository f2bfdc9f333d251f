"""Running the analyses on a bare problem, with no files and no Dagster."""

import json
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from optimize.solve import solve
from pipeline.io.context import Context
from pipeline.io.json_form import from_json, to_json
from pipeline.load import study_from
from pipeline.plans.analyses.run import analyse
from pipeline.plans.entry import entry_of
from pipeline.plans.inputs import PlanInputs
from pipeline.plans.problem import Posed
from pipeline.plans.result import PlanResult
from pipeline.plans.summary import PlanSummary


def ask(problem, model, *, seconds=600.0, population=None, xy=None, choices=None, analyses=None, **keys):
    """The entries of results.json, each with its `analyses`. `choices` holds evaluate plans' site ids."""
    count = problem.shape[0]
    demand = gpd.GeoDataFrame(
        {
            "id": list(problem.demand_ids),
            "weight": problem.weight,
            "load": problem.load,
            "population": problem.weight if population is None else np.asarray(population, float),
        },
        geometry=[None] * count if xy is None else shapely.points(xy),
    )
    study = study_from(
        {
            "name": "small",
            "demand": {"path": "demand.csv"},
            "analyses": {"draws": 5} | (analyses or {}),
            "plans": {name: {"model": "evaluate", "sites": ids} for name, ids in (choices or {}).items()}
            | {"plan": {"model": "p_median", "add": 1}},
            "sites": [{"generate": "demand"}],
        },
        Path("study.toml"),
        check_files=False,
    )
    posed, add = Posed(problem, {key: value for key, value in keys.items() if key != "add"}), keys.get("add")
    entries, plants = [], problem.plants.ids if problem.plants else ()
    for size in add if isinstance(add, list) else [add]:
        entry = entry_of(solve(problem, model, **posed.keys, add=size), demand, problem.site_ids, plants)
        entries.append(replace(entry, name="plan", add=size))
    inputs = PlanInputs(demand, None, {}, {}, router=None)
    answers = analyse(Context(study), inputs, posed, PlanResult("plan", keys, entries), seconds)
    entries = [replace(entry, analyses=own) for entry, own in zip(entries, answers, strict=True)]
    plain = json.loads(json.dumps(to_json(entries), allow_nan=False))
    assert to_json(from_json(list[PlanSummary], plain)) == plain
    return plain
