"""Finding a plan's sites and demand in the study's tables."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from optimize.travel import Indices
from pipeline.plans.result import PlanEntry


def positions(ids: pd.Index, wanted: pd.Series) -> Indices:
    """Where each of `wanted` stands in `ids`, or -1. Pandas would first make a Python string of each."""
    text = pa.large_string()
    found = pc.index_in(pa.array(wanted, text), value_set=pa.array(ids, text))
    return np.asarray(found.fill_null(-1), dtype=np.int64)


def open_places(sites: gpd.GeoDataFrame | None, entry: PlanEntry) -> gpd.GeoDataFrame:
    """The id, role and point of each open site that the study still has, and of each free point."""
    found = []
    if sites is not None:
        found.append(sites.loc[sites["id"].isin(entry.open), ["id", "role", "geometry"]])
    if "points" in entry.layers:
        found.append(entry.layers["points"][["id", "geometry"]].assign(role="candidate"))
    if not found:
        return gpd.GeoDataFrame({"id": [], "role": []}, geometry=[])
    return pd.concat(found, ignore_index=True).drop_duplicates("id", keep="last")
