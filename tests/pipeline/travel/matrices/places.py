"""Places that have only ids, and a router's table between them."""

import geopandas as gpd
import numpy as np

INF = np.inf


def named(*ids):
    return gpd.GeoDataFrame({"id": list(ids)}, geometry=[None] * len(ids))


def dense(router, demand=("a", "b"), sites=("X", "Y"), horizon=INF):
    router.survey(named(*demand), named(*sites))
    return router.table(named(*demand), named(*sites), horizon).dense().tolist()
