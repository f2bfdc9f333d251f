"""`plans.gpkg`, styled for QGIS and in the version that every ArcGIS reads."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio

from pipeline.outputs.exports.layers import Layers
from pipeline.outputs.exports.shown import ShownEntry
from pipeline.outputs.exports.styles import style_of

# For a layer without rows, whose kind cannot be read off them.
KINDS = {"sites": "Point", "all_sites": "Point", "assignments": "LineString"}


def write_layer(name: str, layer: pd.DataFrame, target: Path, driver: str, **options: Any) -> None:
    kind = KINDS.get(name) if isinstance(layer, gpd.GeoDataFrame) else None
    pyogrio.write_dataframe(layer, target, layer=name, driver=driver, geometry_type=kind, **options)


def write_geopackage(layers: Layers, shown: list[ShownEntry], target: Path) -> None:
    for name, layer in layers.items():
        write_layer(
            name, layer, target, "GPKG", dataset_options={"VERSION": "1.2"}, use_arrow=len(layer) > 1_000
        )
    styles = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": style_of(name, layer, shown),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Written by Lokasi",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC").floor("ms"),
        }
        for name, layer in layers.items()
        if isinstance(layer, gpd.GeoDataFrame)
    ]
    if styles:
        write_layer("layer_styles", pd.DataFrame(styles), target, "GPKG", layer_options={"FID": "id"})
