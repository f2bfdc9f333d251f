"""The column of a long table that holds the travel, and the unit of a table's cells."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.errors import InputError
from pipeline.io.readers.columns import InputTable
from pipeline.io.readers.names import fold
from pipeline.io.readers.numbers import NO_VALUE
from pipeline.travel.matrices.units import UNIT_SIZES, is_time
from pipeline.wording import quoted

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+[^\W_]*")
_UNIT_WORDS = {
    "seconds": "seconds secs sekunden segundos secondes detik",
    "minutes": "minutes mins minu minuten minutos menit",
    "hours": "hours hrs stunden horas heures",
    "km": "km kms kilometers kilometres kilometer kilo",
    "m": "meters metres meter metros mete",
    "miles": "miles mile",
    "feet": "feet",
}
# These are units only at the end of a header: min_distance is the least distance.
_CLOSING_WORDS = {"s": "seconds", "sec": "seconds", "min": "minutes", "h": "hours", "hr": "hours", "m": "m"}
_CLOSING_WORDS |= {"mi": "miles", "ft": "feet"}
_UNIT_OF = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_TIME = re.compile(r"time|dur[ae]|dauer|zeit|waktu|tiempo|temp[os]|^total(trav|driv|walk)$")
_DISTANCE = re.compile(r"dist(?!ri)|leng|jarak|entfernung|strecke")
_PLAIN = ("value", "travel", "totalcost", "cost", "impedance")
_USUAL = ("traveltime", "time", "minutes", "duration", "distance", "km", "totaltime", "totaldistance")
# A part of the trip, a moment, or no travel at all.
_OTHER = re.compile(
    r"depart|arriv|start|end(time|utc)|wait|access|egress|transfer|ride|speed|kmh|mph|perh|rank|stamp"
)


def header_unit(header: str) -> str | None:
    """The unit that a header states, as in duration_s, Total_Minutes or "Distance (mi)"."""
    words = [fold(word) for word in _WORD.findall(header)]
    if words and words[-1] in _CLOSING_WORDS and (len(words) > 1 or words == ["min"]):
        return "minutes" if words[-1] == "m" and _TIME.search(fold(header)) else _CLOSING_WORDS[words[-1]]
    return next((_UNIT_OF[word] for word in reversed(words) if word in _UNIT_OF), None)


def holds_time(header: str) -> bool | None:
    """True for a header of times, False for one of distances, and None where it does not say."""
    if unit := header_unit(header):
        return is_time(unit)
    return True if _TIME.search(fold(header)) else False if _DISTANCE.search(fold(header)) else None


def likely_values(table: InputTable, in_time: bool) -> list[str]:
    """The columns that are equally likely to hold the travel of a study in minutes, or in a distance."""
    columns = [column for column in table.columns if not _OTHER.search(fold(column))]
    fitting, others = ([c for c in columns if holds_time(c) is kind] for kind in (in_time, not in_time))
    plain = [column for column in columns if fold(column) in _PLAIN]
    for found in (
        [column for column in plain if fold(column) == "value"],
        [column for column in fitting if fold(column) in _USUAL],
        [column for column in plain if fold(column) in ("travel", "totalcost")],
        fitting,
        plain,
        others,
    ):
        if found:
            return found
    return []


def column_unit(table: InputTable, column: str, in_time: bool) -> tuple[str, str] | None:
    """The unit of a long table's column, and the evidence for it."""
    if unit := header_unit(column):
        return unit, f"the name of column {quoted(column)}"
    headers = set(map(fold, table.columns))
    if {"entrycost", "networkcost", "exitcost"} <= headers and fold(column).endswith("cost"):
        way = "fastest" if in_time else "shortest"
        return "seconds" if in_time else "m", f"the columns of QNEAT3, if it was asked for the {way} way"
    if {"fromindex", "toindex"} <= headers and fold(column) in ("time", "distance"):
        return "seconds" if fold(column) == "time" else "km", "the columns of Valhalla"
    return None


_NUMBER = r"(\d+(?:\.\d+)?)"
_CLOCK = re.compile(rf"(?:(\d+) days?,? )?(\d+):([0-5]\d):{_NUMBER}")
_SHORT_CLOCK = re.compile(rf"(\d+):{_NUMBER}")
# "1 hour 5 mins" and "750s" as Google writes them, and ISO 8601's PT1H5M.
_SPELLED = re.compile(
    rf"p?(?:{_NUMBER} ?d(?:ays?)? ?)?t?(?:{_NUMBER} ?h(?:ours?|rs?)? ?)?"
    rf"(?:{_NUMBER} ?m(?:in(?:ute)?s?)? ?)?(?:{_NUMBER} ?s(?:ec(?:ond)?s?)?)?"
)
_LENGTH = re.compile(rf"{_NUMBER} ?(km|m|mi|miles?|ft)")
_MINUTES_IN = (1440, 60, 1, 1 / 60)
_EMPTY = frozenset([*NO_VALUE.to_pylist(), "nat"])
_CELLS_SEEN = 200


def with_written_units(
    table: InputTable, columns: list[str], unit: str, stated: str | None
) -> InputTable | None:
    """The table with cells such as 0:12:30 or "5.3 km" as numbers in `unit`; None if it has no such cells.

    `stated` is the study's `matrix_unit`, which says what 12:30 is.
    """
    if not any(_is_written(table.frame[column]) for column in columns[:_CELLS_SEEN]):
        return None
    numbers = {}
    for column in columns:
        if pd.api.types.is_timedelta64_dtype(cells := table.frame[column]) and is_time(unit):
            numbers[column] = cells.dt.total_seconds().to_numpy() / 60
            continue
        codes, texts = pd.factorize(table.text(column))
        if len(columns) > 1 and not texts.str.contains(r"\d").any():
            continue  # Remarks, which a wide table may have beside its cells.
        values = [_as_number(text.lower(), unit, stated) for text in texts]
        if None in values:
            at = values.index(None)
            text, where = texts[at], table.where(int((codes == at).argmax()))
            remedy = (
                f"Write every cell with its unit, as a {'time' if is_time(unit) else 'distance'}, or none."
            )
            if _SHORT_CLOCK.fullmatch(text):
                remedy = 'Under [travel], set matrix_unit = "hours" for h:mm, or "minutes" for m:ss.'
            raise InputError(
                f"{table.key}: {where}, column {quoted(column)} holds {quoted(text)}, which cannot be turned into "
                f"{unit}. {remedy}"
            )
        numbers[column] = np.array([*values, np.nan])[codes]
    return replace(
        table, frame=pd.DataFrame({c: numbers.get(c, table.frame[c]) for c in table.frame.columns})
    )


def _is_written(cells: pd.Series) -> bool:
    if pd.api.types.is_numeric_dtype(cells):
        return False
    texts = (str(cell).strip().lower() for cell in cells.iloc[:_CELLS_SEEN].dropna())
    return any(
        re.search(r"\d", text)
        and any(form.fullmatch(text) for form in (_CLOCK, _SHORT_CLOCK, _SPELLED, _LENGTH))
        for text in texts
    )


def _as_number(text: str, unit: str, stated: str | None) -> float | None:
    if text in _EMPTY or text == "0":
        return 0.0 if text == "0" else np.nan
    if not is_time(unit):
        length = _LENGTH.fullmatch(text)
        own = length and (_UNIT_OF.get(length[2]) or _CLOSING_WORDS[length[2]])
        return float(length[1]) * UNIT_SIZES[own] / UNIT_SIZES[unit] if length and own else None
    if (short := _SHORT_CLOCK.fullmatch(text)) and stated in ("hours", "minutes"):
        return (int(short[1]) + float(short[2]) / 60) * UNIT_SIZES[stated] / UNIT_SIZES[unit]
    # "800 m" is a length.
    parts = _CLOCK.fullmatch(text) or (None if re.fullmatch(r"[\d.]+ m", text) else _SPELLED.fullmatch(text))
    if parts is None or not any(parts.groups()):
        return None
    return sum(float(part or 0) * size for part, size in zip(parts.groups(), _MINUTES_IN, strict=True))
