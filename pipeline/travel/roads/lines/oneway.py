"""One-way codes as publishers write them."""

import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.table import InputTable
from pipeline.wording import listed_text, quoted

YES = ("yes", "y", "true", "1", "ya", "ja", "si", "sí", "oui")
NO = ("no", "n", "false", "0", "none", "tidak", "nein", "non")
# No value of OpenStreetMap's: the road is closed to vehicles, and open to people on foot.
CLOSED = "closed"

_CODES = (
    dict.fromkeys((*YES, "ft", "f", "forward", "with", "positive", "+", "in direction"), "yes")
    | dict.fromkeys(
        ("-1", "reverse", "tf", "t", "backward", "against", "negative", "in opposite direction"), "-1"
    )
    | dict.fromkeys((*NO, "b", "both", "two-way", "two way", "tw", "both directions", "alternating"), "no")
    | {"reversible": "reversible", "nv": CLOSED}
)
# New York's LION: with, against, two-way, pedestrian.
_LION = {"w": "yes", "a": "-1", "t": "no", "p": CLOSED}


def oneway_tags(table: InputTable, column: str) -> pd.Series:
    """ "yes" along the line, "-1" against it, "no", "reversible" or `CLOSED`; missing for an empty cell."""
    text = table.text(column).str.casefold().str.removesuffix(".0")
    values = set(text.dropna())
    if values <= _LION.keys() and values & {"w", "a"}:
        return text.map(_LION)
    if unknown := sorted(values - set(_CODES)):
        raise InputError(
            f"{table.which(text.isin(unknown).to_numpy())}: the one-way column {quoted(column)} holds "
            f"{listed_text(unknown)}. Use yes (along the line), -1 (against it), and no or an empty cell."
        )
    if values & {"t", "f"} and "b" not in values and "fclass" not in table.columns:
        raise InputError(
            f"{table.label}: T and F in the one-way column {quoted(column)} could be true and false, or "
            "against and along the line. Use yes (along the line), -1 (against it) and no."
        )
    # Beside FT and TF, N is ArcGIS's code for a road closed in both directions.
    return text.map(_CODES | ({"n": CLOSED} if values & {"ft", "tf"} else {}))
