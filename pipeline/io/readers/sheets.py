"""Excel and OpenDocument workbooks."""

import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.archives import check_unpacked
from pipeline.io.readers.forms import ChoiceError
from pipeline.io.readers.layout import (
    INVISIBLE,
    TOP,
    Contents,
    cell_text,
    find_header,
    lay_out,
    named_columns,
)
from pipeline.io.readers.limits import check_limit, check_rows
from pipeline.io.readers.names import fold
from pipeline.io.readers.workbooks.ods import survey_ods
from pipeline.io.readers.workbooks.survey import DamagedWorkbookError, SheetScan
from pipeline.io.readers.workbooks.xls import survey_xls
from pipeline.io.readers.workbooks.xlsb import survey_xlsb
from pipeline.io.readers.workbooks.xlsx import survey_xlsx
from pipeline.study.source import Source
from pipeline.wording import counted, did_you_mean, listed, listed_text, quoted

# A sheet is held as a full rectangle from A1 to its last cell, at about this cost for each.
_BYTES_PER_CELL = 100
# A zipped workbook is told by the part that it holds.
_SURVEYS = {"content.xml": survey_ods, "xl/workbook.xml": survey_xlsx, "xl/workbook.bin": survey_xlsb}


def read_sheet(context: Context, path: Path, source: Source, label: str) -> Contents:
    try:
        with path.open("rb") as file:
            # An .xls holds its theme as a zip, so only the first bytes tell the two apart.
            is_zip = file.read(2) == b"PK"
        surveys = _surveyed(context, path, label) if is_zip else {}
        # Opened by content, since programs save .xlsx under the name .xls.
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            name, others = _choose(book, source, label)
            survey = surveys.get(name, SheetScan()) if is_zip else survey_xls(path, name)
            check_rows(context, survey.rows - (source.header_row or 1), label)
            sheet = book.get_sheet_by_name(name)
            check_rows(context, sheet.height - (source.header_row or 1), label)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False) if sheet.height else []
            merged = sheet.merged_cell_ranges or []
    except (CalamineError, DamagedWorkbookError, zipfile.BadZipFile, zlib.error, ParseError) as error:
        raise InputError(
            f"{label} cannot be opened as a workbook ({error}). It is damaged or has a password: save it again."
        ) from None

    survey.restore(rows)
    for (first, column), (last, _) in merged:
        # A name merged down a column stands for each row. A number would be counted several times.
        if first < len(rows) and column < len(rows[first]) and isinstance(rows[first][column], str):
            for cells in rows[first + 1 : last + 1]:
                cells[column] = rows[first][column]
    top = [[cell_text(cell) for cell in row] for row in rows[: max(TOP, source.header_row or 0)]]
    at = find_header(top, source, f"{label}, sheet {quoted(name)},")
    body = pd.DataFrame({i: _column([row[i] for row in rows[at + 1 :]]) for i in range(len(top[at]))})
    contents = lay_out(top[at], body, at + 1, source)
    contents.how.insert(0, f"sheet {quoted(name)}")
    _settle_hidden(contents, survey.hidden, source)
    if others:
        contents.warnings.append(
            f"sheet {quoted(name)} was read, and not {listed_text(others)}. Set `sheet` to confirm or change that."
        )
    return contents


def _settle_hidden(contents: Contents, ranges: list[range], source: Source) -> None:
    """A hidden row may be withdrawn, or only out of sight behind a filter, so the study has to say."""
    in_sheet = np.zeros(contents.rows.max(initial=0), bool)
    for rows in ranges:
        in_sheet[rows.start : rows.stop] = True
    hidden = in_sheet[contents.rows - 1]
    if not hidden.any():
        return
    count = int(hidden.sum())
    which = f"{counted(count, 'hidden row')} ({listed(contents.rows[hidden], count)})"
    if source.hidden_rows is None:
        contents.warnings.append(
            f'the sheet has {which}, read like the others. Set hidden_rows = "skip" to leave such rows out, or '
            '"read" to confirm.'
        )
    elif source.hidden_rows == "skip":
        contents.frame, contents.rows = contents.frame[~hidden].reset_index(drop=True), contents.rows[~hidden]
        contents.how.append(f"{which} left out")
    else:
        contents.how.append(f"{which} read")


def _column(cells: list[Any]) -> pd.Series:
    cells = [cell.strip(INVISIBLE) or None if isinstance(cell, str) else cell for cell in cells]
    kinds = set(map(type, cells)) - {type(None)}
    return pd.Series(cells, dtype=float if kinds <= {int, float} else "str" if kinds == {str} else object)


def _choose(book: CalamineWorkbook, source: Source, label: str) -> tuple[str, list[str]]:
    """The sheet to read, and the other filled sheets if it was not named."""
    names = book.sheet_names
    if source.sheet is not None:
        for name in sorted(names, key=lambda name: name != source.sheet):
            if fold(name) == fold(str(source.sheet)):
                return name, []
        if isinstance(source.sheet, int) and source.sheet <= len(names):
            return names[source.sheet - 1], []
        raise InputError(
            f"{label} has no sheet {quoted(source.sheet)}.{did_you_mean(str(source.sheet), names)} "
            f"Its sheets are {listed_text(names, 20)}."
        )
    shown = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(shown) <= 1:
        return (shown or names)[0], []
    sheets = {name: book.get_sheet_by_name(name) for name in shown}
    filled = [name for name, sheet in sheets.items() if sheet.height]
    tables = (
        [name for name in filled if sheets[name].height > 1 and sheets[name].width > 1] or filled or shown[:1]
    )
    if len(tables) > 1:
        wanted = named_columns(source)
        tops = {name: sheets[name].to_python(nrows=TOP) for name in tables}
        fitting = [
            name for name in tables if wanted & {fold(cell_text(c)) for row in tops[name] for c in row}
        ]
        if len(fitting) != 1:
            raise ChoiceError(f"{label} has tables on several sheets", "sheet", tables)
        tables = fitting
    return tables[0], [name for name in filled if name != tables[0]]


def _surveyed(context: Context, path: Path, label: str) -> dict[str, SheetScan]:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(context, sum(member.file_size for member in archive.infolist()), label)
        surveys = next((read(archive) for part, read in _SURVEYS.items() if part in archive.namelist()), {})
    for name, survey in surveys.items():
        megabytes = survey.rows * survey.columns * _BYTES_PER_CELL / 1e6
        found = (
            f"{label}, sheet {quoted(name)} has cells as far out as row {survey.rows:,} and column "
            f"{survey.columns:,} (delete any strays), which take {megabytes:,.4g} MB unpacked"
        )
        check_limit(context, "unpacked_mb", megabytes, found)
    return surveys
