"""Finding the table among the cells of a sheet: its header, and the rows that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.io.readers.names import HASHTAG, KNOWN_HEADERS, SPELLINGS, bare_header, fold
from pipeline.io.readers.numbers import TEXT, NumberText
from pipeline.study.source import Source
from pipeline.wording import counted, listed, listed_text, quoted

# How many rows at the top are searched for the header.
TOP = 60
INVISIBLE = " \t\r\n\u00a0\u200b\u200e\u200f\ufeff\u202f\u3000\x1a"
_TOTAL = re.compile(
    r"(grand |gran )?(totals?|totale?s|totais|sum|suma|soma|summe|gesamt\w*|insgesamt|zusammen|jumlah)\b",
    re.I,
)
_FOOTNOTE = re.compile(
    r"[*©`]|# |[-=_]{3}|\(\d+ rows|(sources?|notes?|sumber|catatan|keterangan|fuente|fonte|notas?|quelle|stand|hinweis)"
    r"\s*:|(generated|exported|printed|end of) ",
    re.I,
)
_SENTENCE = re.compile(r"[^:]*: |(\S+ ){4}")
# A row under the header that gives units, or numbers the columns as (1), (2), (3).
_UNIT = re.compile(
    r"[(\[].{0,20}[)\]]|[-:=]+|°|%|deg(rees)?|km2|km²|m2|m²|jiwa|persons|people|min|km|rp|usd|eur", re.I
)
_AXES = frozenset(word for key in ("lon", "lat", "x", "y") for word in (key, *SPELLINGS[key]))
# Keys whose text is never a column's name, or may just as well be a value in one.
_NOT_COLUMNS = frozenset(
    {"role", "group", "id_prefix", "missing", "negative", "unknown", "combine", "source", "unit"}
)
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass
class Contents:
    """What a file holds. `rows` numbers them as the user's program does; `how` says how they were read."""

    frame: pd.DataFrame
    rows: NDArray[np.int64]
    how: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    geometry: gpd.GeoSeries | None = None
    # Headers that stand more than once. The later ones have a number added.
    repeated: set[str] = field(default_factory=set)
    # By column: what a second header row calls it.
    labels: dict[str, str] = field(default_factory=dict)


def cell_text(cell: Any) -> str:
    """A cell as it reads on screen: 1001.0 is "1001"."""
    if isinstance(cell, str):
        return cell.strip(INVISIBLE)
    if isinstance(cell, bool | np.bool_):
        return "true" if cell else "false"
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(int(cell)) if float(cell).is_integer() else str(cell)
    if isinstance(cell, datetime) and cell.time() == time():
        cell = cell.date()
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def column_text(cells: pd.Series) -> pd.Series:
    """`cell_text` for a column, with empty cells missing."""
    if isinstance(cells.dtype, pd.StringDtype):
        text = cells.astype(TEXT).str.strip(INVISIBLE)
    elif pd.api.types.is_integer_dtype(cells):
        text = cells.astype(TEXT)
    else:
        text = pd.Series([cell_text(cell) for cell in cells.to_numpy()], index=cells.index, dtype=TEXT)
    return text.mask(text == "")


def named_columns(source: Source) -> set[str]:
    """The folded words of a section, among which are the columns that it names."""
    words = [*source.filter, *(getattr(source, "on", None) or {}).values()]
    own_keys = type(source).model_fields.keys() - Source.model_fields.keys() - _NOT_COLUMNS
    return {
        fold(word) for word in [*words, *(getattr(source, key) for key in own_keys)] if isinstance(word, str)
    }


def find_header(top: Sequence[Sequence[str]], source: Source, label: str) -> int:
    """The header's position among the first rows."""
    if source.header_row is not None:
        if source.header_row > len(top) or not any(top[source.header_row - 1]):
            raise InputError(f"{label} has nothing in row {source.header_row}. Correct `header_row`.")
        return source.header_row - 1
    filled = {at: {i for i, cell in enumerate(row) if cell} for at, row in enumerate(top) if any(row)}
    if not filled:
        raise InputError(
            f"{label} has no table in its first {TOP} rows. If it starts lower, set `header_row`."
        )
    wide = {at: cells for at, cells in filled.items() if len(cells) > 1} or filled
    # Hashtags stand under the header that they explain.
    wide = {at: cells for at, cells in wide.items() if at - 1 not in wide or not _are_hashtags(top[at])}
    uses = Counter(column for cells in wide.values() for column in cells)
    used = {column for column, count in uses.items() if 2 * count >= len(wide)}

    named = named_columns(source)
    known = KNOWN_HEADERS | named
    recognised = {
        at: len({bare_header(top[at][i]) for i in cells if not _NUMBER.fullmatch(top[at][i])} & known)
        for at, cells in wide.items()
    }
    # The corner above row labels is often empty.
    full = next((at for at, cells in wide.items() if used - cells <= {min(used, default=0)}), max(wide))
    best = max(recognised, key=lambda at: recognised[at])
    only_words = not any(_NUMBER.fullmatch(cell) for cell in top[full])
    is_named = recognised[full] == 0 and not named.isdisjoint(map(fold, top[best]))
    if (recognised[best] >= 2 or is_named) and (best <= full or only_words):
        return best
    if only_words:
        return full
    # A full row with numbers is data if a row of words above it names most of the columns.
    above = [
        at for at, cells in wide.items()
        if at < full and 2 * len(cells & used) > len(used) and not any(map(_NUMBER.fullmatch, top[at]))
    ]  # fmt: skip
    return above[-1] if above else full


def _are_hashtags(cells: Sequence[str]) -> bool:
    return any(cells) and all(HASHTAG.fullmatch(cell) for cell in cells if cell)


def tidy_headers(headers: Sequence[str]) -> tuple[list[str], set[str]]:
    """Distinct headers without stray spaces, and those that had to be made distinct."""
    names: dict[str, None] = {}
    repeated = set()
    for position, header in enumerate(headers, 1):
        name = " ".join(header.strip(INVISIBLE).split()) or f"column {position}"
        while name in names:
            repeated.add(name)
            name = f"{name} ({position})"
        names[name] = None
    return list(names), repeated


def lay_out(header: Sequence[str], body: pd.DataFrame, header_row: int, source: Source) -> Contents:
    """The table under a header. Empty cells of `body` are missing, and its rows follow the header's."""
    present = body.notna().to_numpy()
    headers = [*header, *[""] * (body.shape[1] - len(header))]
    keep = [i for i, has_cells in enumerate(present.any(axis=0)) if headers[i] or has_cells]
    names, repeated = tidy_headers([headers[i] for i in keep])
    frame = body.iloc[:, keep].set_axis(names, axis=1)
    filled = present.sum(axis=1)
    contents = Contents(frame, np.arange(len(frame)) + header_row + 1, repeated=repeated)
    if header_row > 1:
        contents.how.append(f"header in row {header_row}")
    if len(keep) < len(headers):
        contents.how.append(f"{counted(len(headers) - len(keep), 'blank column')} left out")

    is_data = filled > 0
    if blank := int((~np.trim_zeros(is_data, "b")).sum()):
        contents.how.append(f"{counted(blank, 'blank row')} left out")
    _drop_repeated_headers(contents, [headers[i] for i in keep], is_data)
    _drop_units(contents, filled, is_data)
    _drop_labels(contents, is_data, source)
    _drop_closing_rows(contents, filled, is_data, source)
    if not is_data.all():
        contents.frame, contents.rows = frame[is_data].reset_index(drop=True), contents.rows[is_data]
    return contents


def _drop_repeated_headers(contents: Contents, headers: list[str], is_data: NDArray[np.bool_]) -> None:
    """Files that were pasted together, or printed in pages, repeat the header."""
    same = is_data.copy()
    for position, header in enumerate(headers):
        if header and same.any():
            same &= (contents.frame.iloc[:, position] == header).to_numpy(bool, na_value=False)
    if same.any() and len(headers) > 1:
        is_data &= ~same
        contents.how.append(
            f"the header again in row {listed(contents.rows[same], int(same.sum()))} left out"
        )


def _drop_units(contents: Contents, filled: NDArray[np.int64], is_data: NDArray[np.bool_]) -> None:
    if len(filled) > 1 and filled[0] > 1:
        cells = filter(None, map(cell_text, contents.frame.iloc[0]))
        if all(map(_UNIT.fullmatch, cells)):
            is_data[0] = False
            contents.how.append(f"the units in row {contents.rows[0]} left out")


def _drop_labels(contents: Contents, is_data: NDArray[np.bool_], source: Source) -> None:
    """The US Census writes a row of labels under its codes, and humanitarian data a row of hashtags."""
    rows = np.flatnonzero(is_data[:TOP])
    if len(rows) < 2:
        return
    cells = [cell_text(cell) for cell in contents.frame.iloc[rows[0]]]
    labels = {column: cell for column, cell in zip(contents.frame.columns, cells, strict=True) if cell}
    is_sure = _are_hashtags(cells) or (
        cells[0] in ("Geography", "id") and any("!!" in cell for cell in cells)
    )
    if not is_sure and not _are_labels(labels, contents.frame.iloc[rows[1:]], source):
        return
    is_data[rows[0]], contents.labels = False, labels
    if is_sure:
        contents.how.append(f"the labels in row {contents.rows[rows[0]]} left out")
    else:
        contents.warnings.append(
            f"row {contents.rows[rows[0]]} ({listed_text(list(labels.values()), 3)}) was taken for a second header "
            "and left out. Correct it if it is data."
        )


def _are_labels(labels: dict[str, str], below: pd.DataFrame, source: Source) -> bool:
    """Distinct words, of which one that stands over numbers is a usual header or one that the study names."""
    if len(set(labels.values())) < max(len(labels), 2) or any(map(_NUMBER.fullmatch, labels.values())):
        return False
    known = KNOWN_HEADERS | named_columns(source)
    for column, label in labels.items():
        if "!!" in label or not known.isdisjoint([fold(label), bare_header(label)]):
            cells = [text for text in map(cell_text, below[column]) if text]
            if 2 * sum(bool(_NUMBER.fullmatch(text)) for text in cells) > len(cells):
                return True
    return False


def _drop_closing_rows(
    contents: Contents, filled: NDArray[np.int64], is_data: NDArray[np.bool_], source: Source
) -> None:
    frame = contents.frame
    address = getattr(source, "address", None) or []
    addresses = {
        "address",
        *SPELLINGS["address"],
        *map(fold, [address] if isinstance(address, str) else address),
    }
    if frame.shape[1] < 2:
        return
    for at in np.flatnonzero(is_data)[:0:-1][:TOP]:
        cells = [cell_text(cell) for cell in frame.iloc[at]]
        first = next(cell for cell in cells if cell)
        is_data[at] = False
        # An address alone in its row is a place that waits for the geocoder.
        is_alone = filled[at] == 1 and fold(frame.columns[cells.index(first)]) not in addresses
        if filled[at] == 1 and (
            _FOOTNOTE.match(first) or (is_alone and filled[at - 1] == 0 and " " in first)
        ):
            contents.how.append(f"the note in row {contents.rows[at]} left out")
        elif is_alone and _SENTENCE.match(first):
            contents.warnings.append(
                f"row {contents.rows[at]}, {quoted(first)}, was taken for a note and left out."
            )
        elif _is_total(frame, is_data, at, cells):
            contents.how.append(f"the total in row {contents.rows[at]} left out")
        else:
            is_data[at] = True
            if _TOTAL.fullmatch(first):
                contents.warnings.append(
                    f"row {contents.rows[at]} is called {quoted(first)}, but is not the sum of the rows above, "
                    "so it was kept. Delete it if it is a total."
                )
            return


def _is_total(frame: pd.DataFrame, above: NDArray[np.bool_], at: int, cells: list[str]) -> bool:
    """A filling station may be called Total, so the word alone is not enough."""
    words = [cell for cell in cells if cell and not _NUMBER.fullmatch(cell)]
    called_total = any(_TOTAL.match(word) for word in words)
    if not called_total and (words or cells[0] or above.sum() < 2):
        return False
    gaps = [i for i, cell in enumerate(cells) if not cell and frame.iloc[:, i][above].notna().all()]
    placed = [i for i, cell in enumerate(cells) if fold(frame.columns[i]) in _AXES and re.search(r"\d", cell)]
    if gaps and not placed and any(_TOTAL.fullmatch(word.rstrip(": ")) for word in words):
        return True
    if not called_total and not gaps:
        return False
    for position in placed or range(len(cells)):
        if any(letter.isdigit() for letter in cells[position]):
            written = NumberText.of(column_text(frame.iloc[:, position]))
            for values in map(written.values, written.marks):
                if values[at] != 0 and np.isclose(np.nansum(values[above]), values[at], rtol=1e-4, atol=0):
                    return True
    return False
