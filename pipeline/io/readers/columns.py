"""A table in memory: its columns by name, as text or as numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Number
from typing import Any, Literal, Protocol

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.io.readers.layout import cell_text, column_text
from pipeline.io.readers.names import CERTAIN, SPELLINGS, bare_header, fold, label_meaning
from pipeline.io.readers.numbers import NumberText, other_mark
from pipeline.study.source import Source
from pipeline.wording import did_you_mean, listed, listed_text, quoted

# What a column holds helps with 74.922: people come in whole numbers, and degrees never in thousands.
Kind = Literal["any", "count", "degrees"]
_COLUMNS_SEEN, _CELLS_SEEN = 500, 50


class JoinedColumns(Protocol):
    """Another table's columns, matched to the given rows of this one."""

    @property
    def table(self) -> "InputTable": ...

    def text(self, column: str, rows: NDArray[np.int64], /) -> pd.Series: ...

    def numbers(self, column: str, rows: NDArray[np.int64], kind: Kind, /) -> NDArray[np.float64]: ...

    def gather(
        self, read: Callable[["InputTable"], NDArray[np.float64]], rows: NDArray[np.int64], /
    ) -> NDArray[np.float64]: ...


@dataclass
class InputTable:
    """The rows of one input file, with any joined columns.

    `rows` numbers the rows as the user's program shows them, `ordinals` from the first row of data.
    """

    key: str
    file: str
    source: Source
    audit: Audit
    frame: pd.DataFrame
    rows: NDArray[np.int64]
    ordinals: NDArray[np.int64]
    geometry: gpd.GeoSeries | None = None
    repeated: set[str] = field(default_factory=set)
    # By column: what a second header row calls it, in words or as an HXL hashtag.
    labels: dict[str, str] = field(default_factory=dict)
    # Columns that came by a join: the join, and their name in its table.
    joined: dict[str, tuple[JoinedColumns, str]] = field(default_factory=dict)
    # By folded name: the joined column that had to give way to an earlier one of that name.
    rivals: dict[str, str] = field(default_factory=dict)
    # The table as it was before each step that left out rows, with words for that step.
    earlier: tuple[tuple["InputTable", str], ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> list[str]:
        return [*self.frame.columns, *self.joined]

    @property
    def label(self) -> str:
        return f"{self.key}: {self.file}"

    def where(self, position: int) -> str:
        return f"{self.file}, row {self.rows[position]}"

    def which(self, mask: NDArray[np.bool_]) -> str:
        """Several rows for a message, as in "demand: zones.csv, rows 2, 5"."""
        rows = self.rows[mask]
        return f"{self.label}, row{'s' if len(rows) > 1 else ''} {listed(rows, len(rows))}"

    def take(self, mask: NDArray[np.bool_], step: str = "") -> "InputTable":
        """The rows in `mask`. A `step`, such as "inside the boundary", is kept for the audit's totals."""
        earlier = (*self.earlier, (replace(self, geometry=None), step)) if step else self.earlier
        geometry = None if self.geometry is None else self.geometry[mask].reset_index(drop=True)
        frame = self.frame[mask].reset_index(drop=True)
        return replace(
            self,
            frame=frame,
            rows=self.rows[mask],
            ordinals=self.ordinals[mask],
            geometry=geometry,
            earlier=earlier,
        )

    def column(self, name: str, key: str) -> str:
        """The column that the study's `key` names, in any case and spacing."""
        found = [name] if name in self.columns else [c for c in self.columns if fold(c) == fold(name)]
        if not found and (found := [c for c in self.columns if fold(self._in_full(c)) == fold(name)]):
            return found[0]
        found = found or [column for column, label in self.labels.items() if fold(label) == fold(name)]
        if not found:
            files = [self.file, *dict.fromkeys(join.table.file for join, _ in self.joined.values())]
            raise InputError(
                f"{self.key}: {' joined with '.join(files)} has no column {quoted(name)}, which `{key}` names."
                f"{did_you_mean(name, self.columns)} Its columns are {listed_text(self.columns, 30)}."
            )
        return self._only(found, key)

    def find(self, key: str, given: str | None = None, spellings: Sequence[str] = ()) -> str | None:
        """The column for `key`: the one `given`, else the one of that name, else one of a usual spelling."""
        if given is not None:
            return self.column(given, key)
        found = self.likely(key, spellings)
        if not found:
            return None
        column = self._only(found[:1] if key in ("id", "name") else found, key)
        if fold(column) != fold(key) and fold(column) not in CERTAIN:
            self.audit.warn(
                "guessed column",
                f"{self.label}: column {quoted(column)} was taken for `{key}`. "
                f"Confirm that with {key} = {quoted(column)}, or name another.",
            )
        return column

    def find_numbers(self, key: str, given: str | None) -> str | None:
        """As `find`, but a column of words, such as an "area" of North and South, is not taken unasked."""
        likely = self.likely(key) if given is None else []
        if len(likely) == 1 and _is_words(
            self.text(likely[0]) if likely[0] in self.joined else self.frame[likely[0]]
        ):
            self.audit.warn(
                "columns", f"{self.label}: column {quoted(likely[0])} holds words, so is not `{key}`."
            )
            return None
        return self.find(key, given)

    def doubt_constant(self, key: str, constant: float) -> None:
        """A census may have a column for each year, whose name is easily typed without quotes."""
        if (name := cell_text(constant)) in self.columns:
            self.audit.warn(
                "columns",
                f"{self.label}: {key} = {name} gives every row the number {name}. For the column of that name, "
                f"write {key} = {quoted(name)}.",
            )

    def likely(self, key: str, spellings: Sequence[str] = ()) -> list[str]:
        """The columns that could be meant by `key`, the likeliest first. Nothing is reported."""
        if exact := [column for column in self.columns if fold(column) == fold(key)]:
            return [key] if key in exact else exact
        usual = [fold(key), *SPELLINGS.get(key, ()), *map(fold, spellings)]
        for columns in (list(self.frame.columns), list(self.joined)):
            for spell in (fold, bare_header):
                if found := [column for column in columns if spell(column) in usual]:
                    return sorted(found, key=lambda column: usual.index(spell(column)))
        return [column for column, label in self.labels.items() if label_meaning(label) in usual]

    def first_texts(self) -> dict[str, list[str]]:
        """Some of the first filled cells of each column of text, by which to tell what it holds."""
        found = {}
        for column in self.frame.columns[:_COLUMNS_SEEN]:
            cells = self.frame[column]
            if not pd.api.types.is_numeric_dtype(cells):
                filled = cells.iloc[np.flatnonzero(cells.notna())[:_CELLS_SEEN]]
                found[column] = [
                    text for cell in filled if isinstance(cell, str) and (text := cell_text(cell))
                ]
        return {column: cells for column, cells in found.items() if cells}

    def _in_full(self, column: str) -> str:
        file = self.joined[column][0].table.file if column in self.joined else self.file
        return f"{file.split('.')[0]}.{column}"

    def _only(self, found: list[str], key: str) -> str:
        if len(found) > 1:
            raise InputError(
                f"{self.label} has several columns that could be `{key}`: {listed_text(found)}. "
                f"Name one, as in {key} = {quoted(found[0])}."
            )
        if fold(found[0]) in self.rivals and key.rpartition(".")[2] not in ("id", "name", "on"):
            own, other = quoted(self._in_full(found[0])), quoted(self.rivals[fold(found[0])])
            raise InputError(
                f"{self.label} and a joined table both have a column {quoted(found[0])}. "
                f"Choose one with {key} = {own} or {key} = {other}."
            )
        if found[0] in self.repeated:
            twins = [name for name in self.frame.columns if name.startswith(f"{found[0]} (")]
            if not all(self.frame[twin].equals(self.frame[found[0]]) for twin in twins):
                raise InputError(
                    f"{self.label} has more than one column called {quoted(found[0])}. Rename one."
                )
        return found[0]

    def text(self, column: str) -> pd.Series:
        """The cells as written, without outer spaces; missing where empty."""
        if column in self.joined:
            join, name = self.joined[column]
            return join.text(name, self.rows)
        return column_text(self.frame[column])

    def numbers(self, column: str, kind: Kind = "any") -> NDArray[np.float64]:
        """NaN where a cell is empty or holds a `nodata` value. Anything else that is no number is refused."""
        if column in self.joined:
            join, name = self.joined[column]
            return join.numbers(name, self.rows, kind)
        return self._numbers([column], kind)[:, 0]

    def wide(self) -> tuple[list[str], list[str], NDArray[np.float64]]:
        """The ids down the first column, the ids across the header, and the numbers between them."""
        corner, *across = self.frame.columns
        if self.repeated - {corner}:
            raise InputError(
                f"{self.label} has more than one column for {listed_text(sorted(self.repeated))}."
            )
        if remarks := [column for column in across if _is_words(self.frame[column])]:
            self.audit.note(
                "file", f"{self.label}: {listed_text(remarks)} holds words and no numbers, so is left out."
            )
            across = [column for column in across if column not in remarks]
        down = self.text(corner)
        if down.isna().any():
            raise InputError(f"{self.which(down.isna().to_numpy())}: no id in the first column. Fill it in.")
        return down.tolist(), across, self._numbers(across, "any")

    def _numbers(self, columns: list[str], kind: Kind) -> NDArray[np.float64]:
        """Several columns are read as one, so that they share a decimal mark."""
        values = np.full((len(columns), len(self)), np.nan)
        texts = {}
        for position, column in enumerate(columns):
            values[position], text = _split(self.frame[column])
            if text is not None:
                texts[position] = text
        if texts:
            written = NumberText.of(pd.concat(texts.values(), ignore_index=True))
            mark = self._decimal_mark(written, [columns[position] for position in texts], kind)
            read = written.values(mark).reshape(len(texts), len(self))
            values[list(texts)] = np.where(np.isnan(read), values[list(texts)], read)
        if self.source.nodata is not None:
            values[np.isin(values, self.source.nodata)] = np.nan
        return values.T

    def _decimal_mark(self, written: NumberText, columns: list[str], kind: Kind) -> str:
        def cell(at: Any) -> str:
            column, row = columns[at // len(self)], at % len(self)
            return (
                f"row {self.rows[row]}, column {quoted(column)} holds {quoted(self.frame[column].iloc[row])}"
            )

        marks, stated = written.marks, self.source.decimal
        if not marks:
            dot, comma = written.fits["."], written.fits[","]
            if (neither := ~dot & ~comma).any():
                remedy = "Correct it, or empty the cell."
                first = map(cell_text, self.frame.iloc[0])
                if neither[0] and self.rows[0] > 1 and not any(text[:1].isdigit() for text in first):
                    remedy += (
                        f" If that row is a second header, delete it or set header_row = {self.rows[0]}."
                    )
                raise InputError(f"{self.label}, {cell(neither.argmax())}, which is not a number. {remedy}")
            raise InputError(
                f"{self.label} writes numbers in two ways: {cell(comma.argmin())}, and {cell(dot.argmin())}. "
                "Use one decimal mark throughout."
            )
        subject = f"{self.label}: {f'column {quoted(columns[0])}' if len(columns) == 1 else 'the matrix'}"
        doubt = written.first_doubt() if len(marks) == 2 or stated not in (None, *marks) else None
        if len(marks) == 1:
            if doubt is not None and kind != "degrees":
                raise InputError(
                    f"{self.label} has decimal = {quoted(stated)}, but {cell(written.fits[str(stated)].argmin())}. "
                    "Correct the cell or the key."
                )
            if marks == [","]:
                self.audit.note("numbers", f"{subject} was read with a decimal comma.")
            return marks[0]
        if doubt is None:
            return "."
        seen = "." if "." in written.text[doubt].as_py() else ","
        if kind == "degrees" or stated:
            return seen if kind == "degrees" else str(stated)
        mark, is_grouped = self._mark_elsewhere, written.is_grouped()
        if is_grouped and (kind == "count" or mark is None):
            mark = other_mark(seen)
        if mark is None or (mark == seen and (kind == "count" or is_grouped)):
            sample = written.text[doubt].as_py()
            raise InputError(
                f"{self.label}, {cell(doubt)}, which could be {sample.replace(seen, '')} or about "
                f"{sample.split(seen)[0]}, and the rest of the column does not settle it. Set decimal = "
                f'"{other_mark(seen)}" for the first, or decimal = "{seen}" for the second.'
            )
        report = self.audit.assume if kind == "count" or mark == seen == "." else self.audit.warn
        report(
            "numbers",
            f'{subject} was read with "{seen}" {"as the decimal mark" if mark == seen else "between thousands"}, '
            f"going by the file's other numbers ({cell(doubt)}). Set `decimal` to confirm or change that.",
        )
        return mark

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        """The decimal mark of the columns that leave no doubt, if they agree."""
        texts = (_split(self.frame[column].iloc[:2000])[1] for column in self.frame.columns[:200])
        marks = {tuple(NumberText.of(text).marks) for text in texts if text is not None} - {(), (".", ",")}
        return marks.pop()[0] if len(marks) == 1 else None


def _is_words(cells: pd.Series) -> bool:
    first = cells.first_valid_index()
    if first is None or not isinstance(cells[first], str) or cells[first][0] in "#=0123456789":
        return False
    text = column_text(cells)
    written = NumberText.of(text)
    is_number = (written.fits["."] | written.fits[","]) & written.text.is_valid().to_numpy(
        zero_copy_only=False
    )
    # "120 people" is a number gone wrong, and must be refused.
    return not written.marks and not is_number.any() and not text.str.contains(r"(?:^|\s)\d", na=False).all()


def _split(cells: pd.Series) -> tuple[NDArray[np.float64] | float, pd.Series | None]:
    """The cells that the file itself holds as numbers, and the others as text."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan), None
    if isinstance(cells.dtype, pd.StringDtype):
        return np.nan, column_text(cells)
    numbers = np.array([float(cell) if isinstance(cell, Number) else np.nan for cell in cells])  # type: ignore[arg-type]
    text = pd.Series(
        [None if isinstance(cell, Number) else cell_text(cell) or None for cell in cells], dtype="str"
    )
    return numbers, text
