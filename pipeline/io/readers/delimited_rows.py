"""Cutting UTF-8 text into cells: quickly where it is regular, and row by row where it is not."""

import csv
import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.errors import InputError
from pipeline.io.readers.layout import INVISIBLE
from pipeline.wording import quoted

_CELLS_PER_BATCH = 500_000
# Totals and footnotes make the end of many a regular file ragged.
_CLOSING_BYTES = 5_000


def records(data: bytes, separator: str, strict: bool = False) -> Any:
    # A polygon as text runs far past the csv module's own limit.
    csv.field_size_limit(2**31 - 1)
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=True, strict=strict)


@dataclass
class Rows:
    """Reads the rows under a header, and notes the odd ones by number."""

    separator: str
    header_row: int
    width: int
    label: str
    # Rows with too few cells, and how many they have.
    short: list[tuple[int, int]] = field(default_factory=list)
    # Rows with a quoted cell that runs over what look like further rows.
    swallowing: list[int] = field(default_factory=list)

    @property
    def _names(self) -> list[str]:
        return [str(position) for position in range(self.width)]

    def read(self, data: bytes) -> pa.Table:
        end = data.rfind(b"\n", 0, -_CLOSING_BYTES) + 1 or data.rfind(b"\r", 0, -_CLOSING_BYTES) + 1
        end += data[end - 1 : end + 1] == b"\r\n"
        regular = self._regular(data, end) if end else None
        if regular is None:
            return self._ragged(data, 1)
        return pa.concat_tables([regular, self._ragged(data[end:], self.header_row + len(regular) + 1)])

    def _regular(self, data: bytes, end: int) -> pa.Table | None:
        """The rows up to `end`, if each is one line with the header's width and plain quoting."""
        if self.separator == " " or f'{self.separator} "'.encode() in data or data.count(b'"', 0, end) % 2:
            return None
        try:
            cells = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)[:end]),
                pyarrow.csv.ReadOptions(
                    column_names=self._names,
                    skip_rows=self.header_row - 1,
                    use_threads=False,
                    block_size=1 << 23,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator, ignore_empty_lines=False, newlines_in_values=True
                ),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(self._names, pa.large_string())),
            )
        except pa.ArrowInvalid:
            return None
        lines = data.count(b"\n", 0, end) + data.count(b"\r", 0, end) - data.count(b"\r\n", 0, end)
        return cells.slice(1) if len(cells) and self.header_row - 1 + len(cells) == lines else None

    def _ragged(self, data: bytes, first_row: int) -> pa.Table:
        width, reader, batches = self.width, records(data, self.separator, strict=True), []
        number, line = first_row - 1, 0
        # One flat list of cells: a list for each of a million rows keeps the garbage collector busy.
        batch: list[str] = []
        try:
            for number, row in enumerate(reader, first_row):
                if reader.line_num > line + 1 and any(map(self._holds_rows, row)):
                    self.swallowing.append(number)
                line = reader.line_num
                if number > self.header_row:
                    batch += row if len(row) == width else self._fitted(row, number)
                if len(batch) >= _CELLS_PER_BATCH:
                    batches.append(self._as_table(batch))
                    batch = []
        except csv.Error:
            raise InputError(
                f'{self.label}, row {number + 1} has a quote (") that is not closed where its cell ends. Close it, '
                'and write a quote inside a value twice ("").'
            ) from None
        return pa.concat_tables([*batches, self._as_table(batch)])

    def _holds_rows(self, cell: str) -> bool:
        return "\n" in cell and cell.count(self.separator) == cell.count("\n") * (self.width - 1) > 0

    def _fitted(self, row: list[str], number: int) -> list[str]:
        if any(cell.strip(INVISIBLE) for cell in row[self.width :]):
            raise InputError(
                f"{self.label}, row {number} has {len(row)} cells, but the header in row {self.header_row} has "
                f"{self.width}. Put quotes around a value that holds {quoted(self.separator)}, or set `delimiter` "
                "or `header_row`."
            )
        if 0 < len(row) < self.width:
            self.short.append((number, len(row)))
        return [*row, *[""] * self.width][: self.width]

    def _as_table(self, batch: list[str]) -> pa.Table:
        cells = pa.array(batch, pa.large_string())
        columns = [cells.take(np.arange(at, len(batch), self.width)) for at in range(self.width)]
        return pa.table(columns, names=self._names)
