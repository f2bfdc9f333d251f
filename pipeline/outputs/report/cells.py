"""A table's cells as the page prints them."""

from dataclasses import dataclass

from pipeline.outputs.figures import figure, in_column, percent
from pipeline.outputs.tables.table import Column, TitledTable


@dataclass(frozen=True)
class PrintedCell:
    """`bar` is the length of the bar beside the figure, from 0 to 1."""

    text: str
    bar: float | None = None


def printed_rows(table: TitledTable) -> list[list[PrintedCell]]:
    columns = list(zip(table.columns, zip(*table.rows, strict=True), strict=True)) if table.rows else []
    # The bars of one table share a scale, so that they can be compared across columns.
    barred = [
        cell for column, cells in columns if column.bar for cell in cells if isinstance(cell, int | float)
    ]
    longest = max([*barred, 0.0]) or 1.0
    printed = []
    for column, cells in columns:
        numbers = [float(cell) for cell in cells if isinstance(cell, int | float)]
        texts = iter(_texts(column, numbers))
        printed.append(
            [
                PrintedCell(
                    next(texts),
                    round(max(cell, 0) / longest, 3) if column.bar else None,
                )
                if isinstance(cell, int | float)
                else PrintedCell(cell or "")
                for cell in cells
            ]
        )
    return [list(row) for row in zip(*printed, strict=True)]


def _texts(column: Column, numbers: list[float]) -> list[str]:
    if column.kind == "share":
        padded = any(abs(100 * number - round(100 * number)) > 1e-6 for number in numbers)
        return [percent(number, padded) for number in numbers]
    if column.header.endswith("(seconds)"):
        return [figure(number, 2) for number in numbers]
    if column.kind == "degrees":
        return [f"{number:.5f}" for number in numbers]
    if column.header.endswith("(people)"):
        return [f"{number:z,.0f}".replace("-", "−") for number in numbers]
    # The one column whose rows are in different units.
    return [figure(number, 4) for number in numbers] if column.header == "Objective" else in_column(numbers)
