"""The districts and the segments of the demand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.inputs.demand.demand import SEGMENT_PREFIX
from pipeline.io.context import Context
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import ZONE_NAMES
from pipeline.io.readers.plausible import amounts
from pipeline.io.readers.shapes import polygons_of
from pipeline.io.readers.table import read_table
from pipeline.study.demand import DemandSpec
from pipeline.study.source import Places
from pipeline.wording import amount, counted, listed_text, quoted


def read_districts(
    context: Context, table: InputTable, demand: gpd.GeoDataFrame, given: str | Places
) -> tuple[pd.Series, gpd.GeoDataFrame | None]:
    """Each row's district, missing for none, and the `name` and shape of each where a layer gives them."""
    if isinstance(given, str):
        column = table.column(given, "district")
        names, layer, lack = _one_spelling(table, column), None, f"column {quoted(column)} names no district"
    else:
        layer = _layer(context, given)
        if demand.geometry.isna().any() or (demand.crs is None) != (layer.crs is None):
            raise InputError(
                f'{table.label} needs coordinates for a layer of districts, and crs = "plane" on both or neither.'
            )
        names, lack = district_at(demand.geometry, layer), "outside the layer of districts"
        _doubt_overlap(table, demand.geometry, layer)
    if names.isna().all():
        raise InputError(f"{table.label}: no row has a district ({lack}). Check `district` under [demand].")
    if (outside := (names.isna() & (demand["weight"] > 0)).to_numpy()).any():
        table.audit.warn(
            "districts",
            f"{table.which(outside)}: {lack}, so a weight of {amount(demand['weight'][outside].sum())} counts in "
            "the totals and in no district.",
        )
    table.audit.note("districts", f"The demand lies in {counted(names.nunique(), 'district')}.")
    return names, layer


def district_at(points: gpd.GeoSeries, layer: gpd.GeoDataFrame) -> pd.Series:
    """The `name` of the polygon that holds each point; on a border, the first by name."""
    polygon, point = shapely.STRtree(points.to_numpy()).query(layer.geometry.to_numpy(), "intersects")
    found = pd.Series(layer["name"].to_numpy()[polygon], index=point, dtype="str").sort_values()
    return found[~found.index.duplicated()].reindex(range(len(points)))


def _layer(context: Context, spec: Places) -> gpd.GeoDataFrame:
    table = read_table(context, spec, "demand.district")
    shapes = polygons_of(table)
    column = table.find("name", spec.name, ("district", *ZONE_NAMES))
    if column is None:
        raise InputError(
            f"{table.label} has no column that names its districts. Choose one of {listed_text(table.columns, 12)}, "
            "as in district = { path = ..., name = ... }."
        )
    names, drawn = _one_spelling(table, column), shapes.notna().to_numpy()
    if (unnamed := names.isna().to_numpy() & drawn).any():
        raise InputError(
            f"{table.which(unnamed)}: no name in column {quoted(column)}. Fill it in, or use `filter`."
        )
    layer = gpd.GeoDataFrame({"name": names}, geometry=shapes.array)[drawn]
    return layer.dissolve("name", as_index=False)


def _one_spelling(table: InputTable, column: str) -> pd.Series:
    """Names that differ only in case or spacing are one district, under the commonest spelling."""
    names = table.text(column).reset_index(drop=True).astype("str")
    usual: dict[str, str] = {}
    counts = names.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    spelled = {name: usual.setdefault(" ".join(name.casefold().split()), name) for name in counts.index}
    if others := [f"{quoted(name)} as {quoted(own)}" for name, own in spelled.items() if name != own]:
        table.audit.assume(
            "districts", f"{table.label}: column {quoted(column)} reads {', '.join(others[:5])}."
        )
    return names.map(spelled).astype("str")


def _doubt_overlap(table: InputTable, points: gpd.GeoSeries, layer: gpd.GeoDataFrame) -> None:
    inside = shapely.STRtree(points.to_numpy()).query(layer.geometry.to_numpy(), "contains")[1]
    if (twice := np.bincount(inside, minlength=len(points)) > 1).any():
        table.audit.warn(
            "districts",
            f"{table.which(twice)}: inside several districts, and counted in the first by name. If the layer has "
            "several levels, keep one with `filter`.",
        )


def read_segments(
    table: InputTable, spec: DemandSpec, people: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    """By the column's name in the demand table. `people` is NaN where the population is unknown."""
    found = {}
    for name in spec.segments:
        column = table.column(name, "segments")
        values = amounts(table, column, "segments", "count")
        if (gap := np.isnan(values) & (people != 0)).any():
            fact = f"{table.which(gap)}: column {quoted(column)} gives no number for `segments`"
            if spec.missing == "refuse":
                raise InputError(
                    f'{fact}. Fill it in, or count it as 0 with missing = "zero" under [demand].'
                )
            table.audit.warn("missing values", f"{fact}, so that segment counts nobody there.")
        values = found[SEGMENT_PREFIX + name] = np.nan_to_num(values)
        if 0 < values.max() <= 1 and (values % 1).any() and (people > 10).any():
            table.audit.warn(
                "columns",
                f"{table.label}: column {quoted(column)} looks like shares, but `segments` counts people. "
                "Multiply it by the population.",
            )
        elif (over := values > people * 1.001 + 1).any():
            table.audit.warn(
                "columns", f"{table.which(over)}: column {quoted(column)} is above the population."
            )
    return found
