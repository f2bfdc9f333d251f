"""Vector layers through GDAL, and Parquet."""

import json
import mmap
import re
import warnings
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.files.plain_paths import gdal_path
from pipeline.io.readers.archives import check_unpacked
from pipeline.io.readers.forms import ChoiceError, NoRowsError
from pipeline.io.readers.layout import Contents, tidy_headers
from pipeline.io.readers.limits import check_columns, check_rows, sidecar
from pipeline.io.readers.names import fold
from pipeline.study.source import Source
from pipeline.wording import did_you_mean, listed_text, quoted

_JSON = (".geojson", ".json")
_GEOMETRY_KEY = re.compile(rb'"geometry"\s*:')


def read_layer(context: Context, path: Path, source: Source, layer: str | None, label: str) -> Contents:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    _check_parts(context, path, label)
    # GDAL would turn an id such as 2020-01-05 into a date.
    options = {"DATE_AS_STRING": "YES"} if path.suffix.lower() in _JSON else {}
    how = []
    try:
        with warnings.catch_warnings(), gdal_path(path) as plain:
            warnings.simplefilter("ignore")
            # Each opening of a JSON file parses all of it, and it has one layer unless it is TopoJSON.
            if layer is not None or path.suffix.lower() != ".geojson":
                layer = _choose(plain, layer, label)
            info = pyogrio.read_info(plain, layer=layer, encoding=source.encoding, force_feature_count=True)
            check_rows(context, info["features"], label)
            encoding = source.encoding or _undeclared_encoding(path)
            frame = pyogrio.read_dataframe(plain, layer=layer, encoding=encoding, on_invalid="fix", **options)
    except UnicodeError:
        raise InputError(
            f'{label} has text that is not in the encoding that it declares. Set one, such as encoding = "cp1252".'
        ) from None
    except (
        DataSourceError,
        DataLayerError,
        shapely.errors.GEOSException,
        ValueError,
        RecursionError,
    ) as error:
        if isinstance(error, InputError):
            raise
        cause = str(error).replace(str(plain), path.name).split("; It might help")[0][:300]
        raise InputError(
            f"{label} cannot be read as a table or a vector layer ({cause}). If it is damaged or cut off, get it "
            "again; otherwise save it as CSV, GeoPackage or GeoJSON."
        ) from None
    if info["driver"] == "GeoJSON":
        _refuse_skipped_features(path, len(frame), label)
    how.append(f"{info['driver']} layer" + (f" {quoted(layer)}" if layer and layer != plain.stem else ""))
    geometry = frame.geometry if isinstance(frame, gpd.GeoDataFrame) else None
    return _contents(
        pd.DataFrame(frame.drop(columns=geometry.name)) if geometry is not None else frame, geometry, how
    )


def _refuse_skipped_features(path: Path, count: int, label: str) -> None:
    """GDAL passes over a feature whose "type" is misspelled, without a word."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        if sum(1 for _ in _GEOMETRY_KEY.finditer(text)) <= count:
            return
    try:
        features = json.loads(path.read_bytes())["features"]
    except (ValueError, KeyError, RecursionError):
        return
    for number, feature in enumerate(features if len(features) > count else [], 1):
        if not isinstance(feature, dict) or feature.get("type") != "Feature":
            raise InputError(
                f'{label}, feature {number} lacks "type": "Feature", spelled just so. Correct it.'
            )


def _check_parts(context: Context, path: Path, label: str) -> None:
    if path.suffix.lower() == ".shp":
        absent = [path.stem + ending for ending in (".shx", ".dbf") if not sidecar(path, ending)]
        if absent:
            raise InputError(
                f"{label} lacks {' and '.join(absent)}. A shapefile is several files: keep them in one folder."
            )
        with path.open("rb") as file:
            stated = 2 * int.from_bytes(file.read(28)[24:], "big")
        # GDAL reads the lost shapes of a cut-off file as empty ones.
        if path.stat().st_size < stated:
            raise InputError(f"{label} is cut off: it is shorter than its own header says. Get it again.")
    elif path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_unpacked(context, sum(member.file_size for member in archive.infolist()), label)


def _undeclared_encoding(path: Path) -> str | None:
    """UTF-8 for a shapefile that has lost its .cpg, which would otherwise be read as Latin-1."""
    attributes = sidecar(path, ".dbf") if path.suffix.lower() in (".shp", ".dbf") else None
    if attributes is None or sidecar(path, ".cpg"):
        return None
    with attributes.open("rb") as file:
        file.seek(int.from_bytes(file.read(10)[8:], "little"))
        sample = file.read(1 << 24)
    is_utf8 = not sample.isascii() and "\ufffd" not in sample.decode(errors="replace")[:-1]
    return "UTF-8" if is_utf8 else None


def _choose(path: Path, layer: str | None, label: str) -> str:
    import pyogrio

    layers = dict(pyogrio.list_layers(path).tolist())
    names = [name for name in layers if name != "layer_styles"]
    if layer is not None:
        for name in sorted(names, key=lambda name: name != layer):
            if fold(name) == fold(layer):
                return name
        raise InputError(
            f"{label} has no layer {quoted(layer)}.{did_you_mean(layer, names)} "
            f"Its layers are {listed_text(names, 20)}."
        )
    if len(names) > 1 and path.suffix.lower() not in (".pbf", ".osm"):
        names = [
            name for name in names if pyogrio.read_info(path, name, force_feature_count=True)["features"]
        ]
    if not names:
        raise NoRowsError(f"{label} has no features.")
    if len(names) > 1:
        raise ChoiceError(f"{label} has several layers", "layer", names)
    return names[0]


def read_parquet(context: Context, path: Path, label: str) -> Contents:
    import pyarrow.parquet as pq

    try:
        parts = [pq.read_metadata(file) for file in pq.ParquetDataset(path).files]
        check_rows(context, sum(part.num_rows for part in parts), label)
        check_columns(context, max((part.num_columns for part in parts), default=0), label)
        groups = [part.row_group(i) for part in parts for i in range(part.num_row_groups)]
        check_unpacked(context, sum(group.total_byte_size for group in groups), label)
        table = pq.read_table(path)
        geometry = None
        if geo := (table.schema.metadata or {}).get(b"geo"):
            described = json.loads(geo)
            geometry = gpd.read_parquet(path, columns=[described["primary_column"]]).geometry
            table = table.drop_columns(list(described["columns"]))
    except (
        pa.ArrowException,
        OSError,
        KeyError,
        json.JSONDecodeError,
        shapely.errors.GEOSException,
    ) as error:
        cause = str(error).replace(str(path), path.name)[:300]
        raise InputError(f"{label} cannot be read as Parquet ({cause}). Get or save it again.") from None
    table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
    # Whole numbers with gaps must not pass through floats, which would change long ids.
    frame = table.to_pandas(ignore_metadata=True, types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return _contents(frame, geometry, ["Parquet"])


def _contents(frame: pd.DataFrame, geometry: gpd.GeoSeries | None, how: list[str]) -> Contents:
    names, repeated = tidy_headers([str(name) for name in frame.columns])
    rows = np.arange(1, len(frame if geometry is None else geometry) + 1)
    if geometry is not None:
        shapes = geometry.to_numpy().copy()
        shapes[shapely.is_empty(shapes)] = None
        shapes = shapely.force_2d(shapes) if shapely.has_z(shapes).any() else shapes
        geometry = None if shapely.is_missing(shapes).all() else gpd.GeoSeries(shapes, crs=geometry.crs)
    frame = frame.set_axis(names, axis=1).reset_index(drop=True).reindex(range(len(rows)))
    return Contents(frame, rows, how, geometry=geometry, repeated=repeated)
