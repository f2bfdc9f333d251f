"""Shapes in a column of a table: well-known text, GeoJSON, or well-known binary in hexadecimal."""

import re
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import shapely

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.crs import check_area_of_use, crs_name, settle_crs, to_lonlat
from pipeline.wording import listed_text, quoted

_WKT = re.compile(
    r"(?i)(SRID=\d+;)?(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)"
    r"\s*[ZM]*\s*(\(\s*[-+.\d(GPLM]|EMPTY)"
)
_GEOJSON = re.compile(r'(?s)\{.*"coordinates"\s*:')
_HEX_WKB = re.compile(r"(?i)010[1-7]0000[028a]0[0-9a-f]{32}")


def shape_columns(table: InputTable) -> list[str]:
    """The columns whose first cell is a shape, those of polygons first."""
    first = {
        column: cells[0]
        for column, cells in table.first_texts().items()
        if any(form.match(cells[0]) for form in (_WKT, _GEOJSON, _HEX_WKB))
    }
    return sorted(first, key=lambda column: "polygon" not in first[column].lower())


def with_named_shapes(table: InputTable) -> InputTable:
    """The table with the well-known text of a column that is called geometry, WKT or the like."""
    for column in table.likely("geometry") if table.geometry is None else []:
        if _WKT.match(table.first_texts().get(column, [""])[0]):
            return _with_shapes(table, column)
    return table


def shapes_in_any_column(table: InputTable) -> gpd.GeoSeries | None:
    """In longitude and latitude, for a table that has nothing else to place its rows by."""
    columns = shape_columns(table)
    if not columns:
        return None
    fact = f"{table.label}: the shapes are those in column {quoted(columns[0])}"
    if columns[1:]:
        remedy = 'To take another, rename it "geometry".'
        table.audit.warn("guessed column", f"{fact}, and not {listed_text(columns[1:])}. {remedy}")
    else:
        table.audit.note("coordinates", f"{fact}.")
    return in_lonlat(_with_shapes(table, columns[0])).geometry


def _with_shapes(table: InputTable, column: str) -> InputTable:
    text = table.text(column)
    shapes, srid = _parsed(text)
    if (bad := shapes.isna().to_numpy() & text.notna().to_numpy()).any():
        raise InputError(
            f"{table.which(bad)}: column {quoted(column)} holds no whole shape. "
            "Spreadsheets cut long cells short: export the layer as a GeoPackage."
        )
    shapes[shapes.is_empty] = None
    source = table.source
    if srid and source.crs is None:
        source = source.model_copy(update={"crs": f"EPSG:{srid}"})
    return replace(table, frame=table.frame.drop(columns=column), geometry=shapes, source=source)


def _parsed(text: pd.Series) -> tuple[gpd.GeoSeries, int]:
    """None where a cell is no shape; and the EPSG code that the first one states, or 0."""
    at = text.notna().argmax()
    first = text.iloc[at]
    written = text.str.replace(r"(?i)^SRID=\d+;", "", regex=True).to_numpy(object, na_value=None)
    # The parsers recurse into collections, and very deep ones overflow their stack.
    written[(text.str.count(r"(?i)GEOMETRYCOLLECTION|0107000000|\{") > 100).to_numpy()] = None
    if _HEX_WKB.match(first):
        shapes = shapely.from_wkb(written, on_invalid="ignore")
        srid = max(int(shapely.get_srid(shapes[at])), 0)
    elif _GEOJSON.match(first):
        shapes, srid = shapely.from_geojson(written, on_invalid="ignore"), 4326
    else:
        stated = re.match(r"(?i)SRID=(\d{4,5});", first)
        shapes, srid = shapely.from_wkt(written, on_invalid="ignore"), int(stated[1]) if stated else 0
    return gpd.GeoSeries(shapely.force_2d(shapes)), srid


def in_lonlat(table: InputTable) -> InputTable:
    """The table with its shapes moved to longitude and latitude."""
    shapes = table.geometry
    if shapes is None or shapes.isna().all():
        return replace(table, geometry=None)
    bounds = shapes.total_bounds
    crs = settle_crs(table.source.crs, shapes.crs, bounds, table.label, table.audit)
    check_area_of_use(crs, bounds, table.label, table.audit, "Export it again with the easting first")
    kinds = " and ".join(
        sorted({kind.removeprefix("Multi").lower() for kind in shapes.geom_type.dropna().unique()})
    )
    table.audit.note("coordinates", f"{table.label} holds {kinds} shapes in {crs_name(crs)}.")
    return replace(table, geometry=to_lonlat(shapes, crs, table.label))
