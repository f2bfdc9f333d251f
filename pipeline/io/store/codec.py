"""Values as a JSON tree beside Parquet, GeoParquet and NumPy files. Nothing is ever pickled."""

import dataclasses
import hashlib
import importlib
import io
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from optimize.travel import Travel
from pipeline.io.store.tags import FORMAT_1, builder_of, tag_of

SMALL_BYTES = 3_000_000


def encode(value: Any, keep: Callable[[str, bytes], None]) -> Any:
    """The JSON tree of `value`. Each array, table or run of bytes goes to `keep`, named by its content."""
    import geopandas as gpd
    import pandas as pd
    import shapely

    def file(kind: str, ending: str, data: bytes) -> dict[str, str]:
        name = f"{hashlib.sha256(data).hexdigest()[:16]}.{ending}"
        keep(name, data)
        return {kind: name}

    def tree(item: Any) -> Any:
        if isinstance(item, np.generic):
            item = item.item()
        if isinstance(item, float) and not math.isfinite(item):
            return {"float": repr(item)}
        if item is None or isinstance(item, bool | int | float | str):
            return item
        if isinstance(item, list):
            return [tree(part) for part in item]
        if isinstance(item, tuple):
            return {"tuple": [tree(part) for part in item]}
        if isinstance(item, dict):
            return {"dict": [[tree(key), tree(part)] for key, part in item.items()]}
        if isinstance(item, bytes):
            return file("bytes", "bin", item)
        if isinstance(item, shapely.Geometry):
            return file("geometry", "wkb", shapely.to_wkb(item))
        if isinstance(item, Travel):
            return {"travel": tree([item.demand, item.site, item.value, item.shape, item.horizon])}
        buffer = io.BytesIO()
        if isinstance(item, np.ndarray):
            np.save(buffer, item, allow_pickle=False)
            return file("array", "npy", buffer.getvalue())
        if isinstance(item, pd.DataFrame):
            item.to_parquet(buffer)
            return file(
                "layer" if isinstance(item, gpd.GeoDataFrame) else "table", "parquet", buffer.getvalue()
            )
        tag = tag_of(type(item))
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item) if field.init}
        return {"tagged": [tag, tree(fields)]}

    return tree(value)


def decode(tree: Any, read: Callable[[str], bytes]) -> Any:
    if isinstance(tree, list):
        return [decode(part, read) for part in tree]
    if not isinstance(tree, dict):
        return tree
    ((kind, content),) = tree.items()
    match kind:
        case "float":
            return float(content)
        case "tuple":
            return tuple(decode(content, read))
        case "dict":
            return dict(decode(content, read))
        case "bytes":
            return read(content)
        case "geometry":
            return importlib.import_module("shapely").from_wkb(read(content))
        case "travel":
            return Travel(*decode(content, read))
        case "array":
            return np.load(io.BytesIO(read(content)), allow_pickle=False)
        case "table" | "layer":
            data = read(content)
            return _small_table(kind, data).copy() if len(data) < SMALL_BYTES else _table(kind, data)
        case "tagged" if build := builder_of(content[0]):
            return build(**decode(content[1], read))
        case "object" if tag := FORMAT_1.get(f"{content[0]}.{content[1]}"):
            return decode({"tagged": [tag, content[2]]}, read)
    raise ValueError(f"Stored data holds an unknown kind of value: {kind} {str(content)[:80]}")


def _table(kind: str, data: bytes) -> Any:
    # Loaded on first use: a run that changes nothing reads back only bytes.
    return importlib.import_module("geopandas" if kind == "layer" else "pandas").read_parquet(
        io.BytesIO(data)
    )


# Most steps read the same few tables, and parsing a coordinate system takes longer than copying them.
_small_table = lru_cache(maxsize=16)(_table)
