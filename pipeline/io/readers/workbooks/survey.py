"""A sheet's extent, its failed formulas, its codes and its hidden rows."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

# Number formats for postcodes and zone codes, as 00000 or 00000\-000, once quotes and escapes are gone.
_CODE_FORMAT = re.compile(r"0{2,20}|0{1,20}(-0{1,20}){1,5}")


class DamagedWorkbookError(Exception):
    """The workbook cannot be parsed."""


class Code(int):
    """A whole number that the sheet shows with leading zeros or hyphens. It is an id as shown, and still a number."""

    shown: str

    def __str__(self) -> str:
        return self.shown


class CodeRange(NamedTuple):
    """Cells with one code format, counted from 0."""

    row: int
    column: int
    pattern: str
    height: int = 1
    width: int = 1


@dataclass
class SheetScan:
    """What a scan of one sheet's raw cells found.

    `faults` has, by (row, column) from 0, the text for cells that would load as empty. `hidden` has the
    rows that a filter or the user hid, from 0.
    """

    rows: int = 0
    columns: int = 0
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    codes: list[CodeRange] = field(default_factory=list)
    hidden: list[range] = field(default_factory=list)

    def restore(self, rows: list[list[Any]]) -> None:
        """Makes the loaded cells read as they do on screen."""
        for (row, column), shown in self.faults.items():
            # An empty cell would pass for no route, or for a value that is not known.
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = shown
        for row, column, pattern, height, width in self.codes:
            for cells in rows[row : row + height]:
                span = slice(column, column + width)
                cells[span] = [_as_code(cell, pattern) for cell in cells[span]]


def code_pattern(number_format: str) -> str | None:
    """The zeros and hyphens of a format that shows a code; None for any other format."""
    pattern = re.sub(r'[\\"]', "", number_format)
    return pattern if _CODE_FORMAT.fullmatch(pattern) else None


def _as_code(cell: Any, pattern: str) -> Any:
    if type(cell) not in (int, float) or cell < 0 or not float(cell).is_integer():
        return cell
    code = Code(cell)
    code.shown = str(int(cell)).zfill(pattern.count("0"))
    # Hyphens count from the right, since a number that is too long grows to the left.
    for back in (at for at, sign in enumerate(reversed(pattern)) if sign == "-"):
        code.shown = f"{code.shown[:-back]}-{code.shown[-back:]}"
    return code
