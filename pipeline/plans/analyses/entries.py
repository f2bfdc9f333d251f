"""Reading the entries of a solved plan."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optimize.models import models
from optimize.travel import Indices
from pipeline.plans.result import Entry

Summary = dict[str, Any]

# Their objective is about the sites alone: demand does not enter it.
SPREADING = frozenset({"p_dispersion", "max_dispersion", "max_sites"})


def is_solved(summary: Summary) -> bool:
    return summary["objective"] is not None


def chances_of(summary: Summary) -> dict[str, float]:
    """The probability of each scenario that a solved entry faced."""
    return {name: own["probability"] for name, own in summary["metrics"].get("scenarios", {}).items()}


def likeliest_scenario(summary: Summary) -> str:
    chances = chances_of(summary)
    return max(chances, key=lambda name: chances[name], default="base")


def positions(ids: pd.Index, wanted: pd.Series) -> Indices:
    """Where each of `wanted` stands in `ids`, or -1. Pandas would first make a Python string of each."""
    text = pa.large_string()
    found = pc.index_in(pa.array(wanted, text), value_set=pa.array(ids, text))
    return np.asarray(found.fill_null(-1), dtype=np.int64)


def recommended(sweep: Sequence[Summary]) -> int:
    """The position of the entry to recommend: the best objective, with the fewest sites that reach it.

    Separation only falls as sites are added, so of a dispersion sweep it is the largest. Where no entry
    has a plan it is the last.
    """
    solved = sorted((k for k in range(len(sweep)) if is_solved(sweep[k])), key=lambda k: sweep[k]["add"] or 0)
    if not solved:
        return len(sweep) - 1
    model = sweep[0]["model"]
    if model in SPREADING:
        return solved[-1]
    best = (max if models()[model].maximize else min)(sweep[k]["objective"] for k in solved)
    return next(k for k in solved if abs(sweep[k]["objective"] - best) <= 1e-9 * abs(best))


def open_places(sites: gpd.GeoDataFrame | None, entry: Entry) -> gpd.GeoDataFrame:
    """The id, role and point of each open site that the study still has, and of each free point."""
    found = []
    if sites is not None:
        found.append(sites.loc[sites["id"].isin(entry.summary["open"]), ["id", "role", "geometry"]])
    if "points" in entry.layers:
        found.append(entry.layers["points"][["id", "geometry"]].assign(role="candidate"))
    if not found:
        return gpd.GeoDataFrame({"id": [], "role": []}, geometry=[])
    return pd.concat(found, ignore_index=True).drop_duplicates("id", keep="last")
