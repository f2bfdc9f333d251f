"""The columns that stand for the weight in a scenario or a period."""

import numpy as np

from optimize.travel import Floats
from pipeline.errors import InputError
from pipeline.inputs.demand.demand import DEMAND_PREFIX
from pipeline.io.context import Context
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.plausible import amounts
from pipeline.wording import quoted


def read_forecasts(context: Context, table: InputTable) -> dict[str, Floats]:
    """By the name that each has in the demand's table."""
    found = {}
    for name, key in context.study.demand_columns.items():
        values = amounts(table, table.column(name, key), "weight")
        if (gaps := np.isnan(values)).any():
            fact = f"{table.which(gaps)}: no value in column {quoted(name)}, which `{key}` names"
            if context.study.demand.missing != "zero":
                raise InputError(f'{fact}. Fill it in, or set missing = "zero" under [demand].')
            context.audit.warn("missing values", f'{fact}, so missing = "zero" counts it as 0.')
        found[DEMAND_PREFIX + name] = np.nan_to_num(values)
    return found
