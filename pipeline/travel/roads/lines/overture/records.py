"""The nested columns of Overture's segments."""

import json
from typing import Any

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.table import InputTable
from pipeline.wording import quoted

Rule = dict[str, Any]

RULES = ("access_restrictions", "speed_limits", "road_flags", "level_rules", "subclass_rules")
COLUMNS = (*RULES, "connectors", "subclass", "prohibited_transitions")


def is_overture(table: InputTable) -> bool:
    return "class" in table.columns and any(name in table.columns for name in COLUMNS)


def street_names(table: InputTable) -> pd.Series:
    return pd.Series(
        [cell[0].get("primary") if cell else None for cell in nested(table, "names")], dtype="str"
    )


def nested(table: InputTable, column: str) -> list[list[Rule]]:
    """Each cell's records. Parquet holds them as such, and other formats as JSON."""
    if column not in table.frame:
        return [[] for _ in range(len(table))]
    cells = []
    for position, cell in enumerate(table.frame[column].to_numpy()):
        try:
            value = json.loads(cell) if isinstance(cell, str) and cell.strip() else cell
            records = [value] if isinstance(value, dict) else list(value) if np.iterable(value) else []
            cells.append([dict(record) for record in records])
        except (ValueError, TypeError):
            raise InputError(
                f"{table.where(position)}: column {quoted(column)} does not hold Overture's records. A shapefile "
                "cuts them short: download the segments as GeoParquet or GeoJSON."
            ) from None
    return cells


def listed(record: Rule, key: str) -> list[Any]:
    return [] if record.get(key) is None else list(record[key])
