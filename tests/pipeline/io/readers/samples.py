"""Small files for the tests of the readers, and shortcuts to read them."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely

from pipeline.io.context import Context
from pipeline.io.readers.table import read_table
from pipeline.load import study_from


def context_in(folder, **sections):
    return Context(
        study_from({"name": "test", "demand": {"path": "zones.csv"}, **sections}, folder / "study.toml")
    )


def table_at(path, limits=None, **keys):
    context = context_in(path.parent, demand={"path": path.name, **keys}, limits=limits or {})
    return read_table(context, context.study.demand, "demand")


def table_from(folder, content, name="table.csv", **keys):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return table_at(folder / name, **keys)


def said(audit):
    return "\n".join(finding.text for finding in audit.findings)


def write_raster(
    path, values, west=0.0, north=0.0, cell=100.0, crs=None, nodata=None, dtype="float32", **options
):
    bands = np.array(values, dtype, ndmin=3)
    count, height, width = bands.shape
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        count,
        crs=crs,
        transform=transform,
        dtype=dtype,
        nodata=nodata,
        **options,
    ) as raster:
        raster.write(bands)


def write_layer(path, shapes, crs=4326, layer=None, **columns):
    """A shape may be given as the bounds of a box."""
    shapes = [shapely.box(*shape) if isinstance(shape, tuple) else shape for shape in shapes]
    gpd.GeoDataFrame(columns, geometry=shapes, crs=crs).to_file(path, layer=layer)
