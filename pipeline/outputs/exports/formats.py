"""The layers in the further formats that `[output] formats` asks for, a folder each."""

import re
from collections.abc import Iterable
from pathlib import Path

import geopandas as gpd
import pandas as pd

from pipeline.audit import Audit
from pipeline.geometry import coordinates
from pipeline.outputs.exports.geopackage import write_layer
from pipeline.outputs.exports.layers import Layers

SHAPEFILE_NAME, SHAPEFILE_TEXT = 10, 254
FORMULA = r"^(\s*[=+\-@])"


def write_format(name: str, layers: Layers, folder: Path, audit: Audit) -> None:
    demand = layers["demand"]
    if name in ("geojson", "kml") and getattr(demand, "crs", None) is None:
        audit.warn(
            "exports", f"No {name} was written: it needs longitude and latitude, which this study lacks."
        )
        return
    if name == "shapefile" and not isinstance(demand, gpd.GeoDataFrame):
        audit.warn("exports", "No shapefile was written: it needs coordinates, which this study lacks.")
        return
    folder.mkdir(exist_ok=True)
    if name == "shapefile":
        _shapefiles(layers, folder, audit)
    for title, layer in layers.items():
        if name == "geojson":
            write_layer(
                title, layer, folder / f"{title}.geojson", "GeoJSON", layer_options={"RFC7946": "YES"}
            )
        elif name == "kml":
            write_layer(
                title, _for_kml(layer), folder / f"{title}.kml", "KML", dataset_options={"NameField": "name"}
            )
        elif name == "geoparquet":
            layer.to_parquet(folder / f"{title}.parquet", index=False)
        elif name == "csv":
            _csv(_flat(layer), folder / f"{title}.csv")


def short_names(columns: Iterable[str]) -> dict[str, str]:
    """Distinct names of ten characters at most. Those that already fit stay as they are."""
    names = list(columns)
    taken, short = {name.lower() for name in names if len(name) <= SHAPEFILE_NAME}, {}
    for name in names:
        short[name], count = name[:SHAPEFILE_NAME], 0
        while len(name) > SHAPEFILE_NAME and short[name].lower() in taken:
            count += 1
            short[name] = f"{name[: SHAPEFILE_NAME - len(str(count)) - 1]}_{count}"
        taken.add(short[name].lower())
    return short


def _shapefiles(layers: Layers, folder: Path, audit: Audit) -> None:
    key = []
    for title, layer in layers.items():
        names = short_names(layer.columns)
        key += [(title, short, name) for name, short in names.items() if name != "geometry"]
        for column in layer.select_dtypes("str"):
            texts = layer[column].dropna().unique()
            cut = {text: text.encode()[:SHAPEFILE_TEXT].decode(errors="ignore") for text in texts}
            if any(text != short for text, short in cut.items()):
                audit.warn(
                    "exports",
                    f"Text over {SHAPEFILE_TEXT} bytes is cut short in {title}.shp, under {column}.",
                )
                layer = layer.assign(**{column: layer[column].map(cut)})
        write_layer(
            title, layer.rename(columns=names), folder / f"{title}.shp", "ESRI Shapefile", encoding="UTF-8"
        )
    _csv(pd.DataFrame(key, columns=["layer", "short_name", "column"]), folder / "columns.csv")


def _for_kml(layer: pd.DataFrame) -> pd.DataFrame:
    """KML has no boolean, and XML no control characters."""
    flags = dict.fromkeys(layer.select_dtypes(["bool", "boolean"]), "Int32")
    texts = {
        name: layer[name].str.replace(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", regex=True)
        for name in layer.select_dtypes("str")
    }
    return layer.astype(flags).assign(**texts)


def _flat(layer: pd.DataFrame) -> pd.DataFrame:
    """Points as two columns; other shapes as well-known text."""
    if not isinstance(layer, gpd.GeoDataFrame):
        return layer
    table = pd.DataFrame(layer).drop(columns="geometry")
    if not (layer.geom_type.dropna() == "Point").all():
        return table.assign(WKT=layer.geometry.to_wkt())
    names = ("x", "y") if layer.crs is None else ("lon", "lat")
    return table.assign(**dict(zip(names, coordinates(layer).T, strict=True)))


def _csv(table: pd.DataFrame, target: Path) -> None:
    # A spreadsheet would run text that starts like a formula; the apostrophe keeps it text.
    texts = {
        name: table[name].str.replace(FORMULA, r"'\1", regex=True) for name in table.select_dtypes("str")
    }
    header = [re.sub(FORMULA, r"'\1", name) for name in table.columns]
    table.assign(**texts).to_csv(target, header=header, index=False, encoding="utf-8-sig")
    # GDAL and QGIS take the types from here, so that an id keeps its leading zeros.
    kinds = [
        "Real" if kind.kind == "f" else "Integer" if kind.kind in "iu" else "String" for kind in table.dtypes
    ]
    target.with_suffix(".csvt").write_text(
        ",".join("WKT" if n == "WKT" else k for n, k in zip(table, kinds, strict=True))
    )
