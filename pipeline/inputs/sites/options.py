"""The key `options`: each row becomes one lot, with a candidate for each size that could stand on it."""

import geopandas as gpd
import numpy as np
import pandas as pd

from pipeline.audit import Audit
from pipeline.study.sites import AMOUNTS, OPTION_MARK, SitesSpec
from pipeline.wording import counted


def with_options(audit: Audit, spec: SitesSpec, sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Adds `lot` and `option`. A candidate gives way to its options, and an existing site stays beside them."""
    if not spec.options:
        return sites
    own = sites["role"].isin(["candidate", "existing"])
    lot = sites["lot"] if "lot" in sites else pd.Series(None, sites.index, dtype="str")
    # The mark keeps these lots apart from the user's, which may be numbered as the ids are.
    sites = sites.assign(lot=lot.fillna((sites["id"] + OPTION_MARK).where(own)))
    rows, parts = sites[own], [sites[sites["role"] != "candidate"]]
    for option in spec.options:
        ids = rows["id"] + OPTION_MARK + option.name
        names = (rows["name"] + f" ({option.name})").where(rows["name"] != rows["id"], ids)
        amounts = {key: getattr(option, key) for key in AMOUNTS if getattr(option, key) is not None}
        parts.append(
            rows.assign(id=ids, name=names, role="candidate", sales=np.nan, option=option.name, **amounts)
        )
    standing = int((rows["role"] == "existing").sum())
    audit.note(
        "sites",
        f'Each of {counted(len(rows), "place")} of "{spec.group}" takes one of {counted(len(spec.options), "option")}'
        + (f", which at {standing:,} of them replaces an existing site." if standing else "."),
    )
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
