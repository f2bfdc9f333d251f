"""Who the answers count."""

import geopandas as gpd
import numpy as np

from optimize.travel import Floats


def has_population(demand: gpd.GeoDataFrame) -> bool:
    return "population" in demand and bool(demand["population"].notna().all() and demand["population"].any())


def people_of(demand: gpd.GeoDataFrame) -> Floats:
    """The population where the study has one, else the weight."""
    return demand["population" if has_population(demand) else "weight"].to_numpy(np.float64)
