"""What the UI shows of a table of places, and the facets by which others depend on it."""

import math
import re
from typing import Any

import geopandas as gpd
import pandas as pd

from pipeline.geometry import coordinates, has_coordinates
from pipeline.io.store.digest import digest

PREVIEW_ROWS = 8
MEANINGS = {
    "id": "The id, as written in the source",
    "name": "The name in the source",
    "population": "People",
    "weight": "What plans count: the population unless another column is named",
    "load": "What uses a site's capacity",
    "density": "People per km²",
    "area_km2": "Area in km²",
    "geometry": "Longitude and latitude, or x and y on a plane",
    "zone": "The zone or cell that the point stands for",
    "role": "candidate, existing, competitor or forbidden",
    "group": "The file or generator that the site came from",
    "cost": "Cost of having the site open",
    "capacity": "The most load that the site can serve",
    "size": "What attracts customers, such as floor area",
    "chain": "The chain that the shop belongs to",
    "sales": "Real sales",
    "safe": "Whether a new site may open here",
    "hazard": "The hazards that the site lies in",
    "scenario": "The state of the roads",
    "demand": "Id of the demand point",
    "site": "Id of the site",
    "travel": "The trip, in the study's unit",
    "share": "The part of the demand point that goes to this site",
}


def geometry_of(places: gpd.GeoDataFrame) -> str:
    """Changes only with the ids, their order or their spots."""
    return digest(places["id"].tolist(), coordinates(places).tobytes(), places.crs is None)


def facets(places: gpd.GeoDataFrame) -> dict[str, Any]:
    bounds = None
    if places.crs is not None and has_coordinates(places):
        # Rounded outwards, so that one more shop rarely reads the roads again.
        west, south, east, north = places.total_bounds * 20
        bounds = [
            edge / 20 for edge in (math.floor(west), math.floor(south), math.ceil(east), math.ceil(north))
        ]
    geometry = geometry_of(places)
    # A matrix may leave out forbidden sites and rivals.
    roles = places["role"].replace("existing", "candidate").tolist() if "role" in places else None
    empty = places["empty"].tolist() if "empty" in places else None
    return {
        "geometry": geometry,
        "bounds": bounds,
        "roles": digest(geometry, roles),
        "empty": digest(geometry, empty),
    }


def table_summary(table: pd.DataFrame, rows: int | None = None) -> dict[str, Any]:
    return {
        "rows": len(table) if rows is None else rows,
        "columns": [[str(name), str(kind), MEANINGS.get(str(name))] for name, kind in table.dtypes.items()],
        "preview": markdown(table.head(PREVIEW_ROWS).drop(columns="zone", errors="ignore")),
    }


def markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join(
        "| " + " | ".join(cell if n == 1 else _cell(cell) for cell in row) + " |"
        for n, row in enumerate(rows)
    )


def _cell(value: Any) -> str:
    if hasattr(value, "geom_type"):
        value = f"{value.x:.5f}, {value.y:.5f}" if value.geom_type == "Point" else value.geom_type
    elif pd.isna(value):
        value = ""
    elif isinstance(value, float):
        value = f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"
    # Users' text stays text: no link, picture or markup.
    return re.sub(r"([\\`*_\[\]<>|!&~:@$])", r"\\\1", " ".join(str(value).split())[:120])
