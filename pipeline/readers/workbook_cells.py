"""What a workbook says of its cells before they are loaded, and what loading them would hide."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_NOT_CALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,9})"(?![^<>]* t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*|/)?>")
_ODS_REPEATS = re.compile(rb'-repeated="(\d{1,12})"')
_ODS_NAME = re.compile(rb'table:name="([^"]*)"')
_OVERLAP = 10_000


class DamagedError(Exception):
    """The workbook cannot be parsed."""


@dataclass
class Survey:
    """One sheet's extent, and by (row, column) from 0 the text for cells that would load as empty."""

    rows: int = 0
    columns: int = 0
    faults: dict[tuple[int, int], str] = field(default_factory=dict)


def survey_sheets(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """By sheet name. Other kinds of workbook give nothing."""
    if "content.xml" in archive.namelist():
        return _survey_ods(archive.read("content.xml"))
    return {name: _survey(archive, member) for name, member in _members(archive)}


def survey_xls(path: Path, name: str) -> Survey:
    """The failed formulas of one sheet. The format has at most 65,536 rows, so its extent is no concern."""
    import xlrd

    survey = Survey()
    try:
        with xlrd.open_workbook(path, logfile=io.StringIO(), on_demand=True) as book:
            sheet = book.sheet_by_name(name)
            for row in range(sheet.nrows):
                for column, kind in enumerate(sheet.row_types(row)):
                    if kind == xlrd.XL_CELL_ERROR:
                        shown = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#ERROR")
                        survey.faults[row, column] = shown
    except Exception as error:
        # xlrd meets a damaged file with whatever error its parser runs into.
        raise DamagedError(str(error)) from None
    return survey


def _survey_ods(content: bytes) -> dict[str, Survey]:
    """A few bytes can repeat a row a million times."""
    surveys, survey, rows, columns = {}, Survey(), 0, 0
    for tag in _ODS_TAG.finditer(content):
        kind, attributes = tag[1], tag[2] or b""
        count = int(repeats[1]) if (repeats := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"table":
            name = _ODS_NAME.search(attributes)
            survey, rows = Survey(), 0
            surveys[html.unescape(name[1].decode(errors="replace")) if name else ""] = survey
        elif kind == b"table-row":
            rows, columns = rows + count, 0
        else:
            columns += count
            if b"value-type=" in attributes:
                survey.rows, survey.columns = rows, max(survey.columns, columns)
            if b'value-type="error"' in attributes:
                survey.faults[rows - 1, columns - 1] = "#ERROR"
    return surveys


def _members(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    names = set(archive.namelist())
    if not names >= {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"}:
        return
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        member = str(PurePosixPath("xl", targets.get(link, ""))).lstrip("/")
        if member in names:
            yield sheet.get("name", ""), member


def _survey(archive: zipfile.ZipFile, member: str) -> Survey:
    survey, tail = Survey(), b""
    with archive.open(member) as file:
        while block := file.read(1 << 22):
            text, tail = tail + block, block[-_OVERLAP:]
            if cells := _FILLED_CELL.findall(text):
                survey.rows = max(survey.rows, int(cells[-1][1]))
                survey.columns = max(survey.columns, *map(_column_number, {cell[0] for cell in cells}))
            faults = _ERROR.findall(text) if b't="e"' in text else []
            if b"<f" in text:
                faults += [
                    (*cell, b"=a formula that was saved without its result")
                    for cell in _NOT_CALCULATED.findall(text)
                ]
            for letters, row, shown in faults:
                survey.faults[int(row) - 1, _column_number(letters) - 1] = html.unescape(
                    shown.decode(errors="replace")
                )
    return survey


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
