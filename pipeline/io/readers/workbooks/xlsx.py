"""Surveying an .xlsx or .xlsm."""

import html
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO
from xml.etree import ElementTree

from pipeline.io.readers.workbooks.survey import CodeRange, SheetScan, code_pattern

# Patterns are many times quicker than a parser, but know only cells as Excel writes them.
_OTHER_CELL = re.compile(rb'<\w+:c[\s/>]|<c(?=[\s/>])(?! r=")')
_CELL = rb'<c r="([A-Z]{1,3})(\d{1,9})"'
_FILLED_CELL = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb'[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_NOT_CALCULATED = re.compile(_CELL + rb'(?![^<>]* t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_HIDDEN_ROW = re.compile(rb'<row(?=[^<>]* hidden="(?:1|true)")[^<>]* r="(\d{1,9})"')
_PLACE = re.compile(r"([A-Z]{1,3})(\d{1,9})")
_BLOCK, _OVERLAP = 1 << 22, 10_000


def survey_xlsx(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    members, patterns = linked_members(archive, "xl/_rels/workbook.xml.rels"), _code_styles(archive)
    surveys = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        if link in members:
            surveys[sheet.get("name", "")] = _survey(archive, members[link], patterns)
    return surveys


def linked_members(archive: zipfile.ZipFile, links: str) -> dict[str, str]:
    """The workbook's parts, by the id that it calls them."""
    names = set(archive.namelist())
    members = {
        link.get("Id", ""): str(PurePosixPath("xl", link.get("Target", ""))).lstrip("/")
        for link in (ElementTree.fromstring(archive.read(links)) if links in names else ())
    }
    return {link: member for link, member in members.items() if member in names}


def _code_styles(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """The pattern of each style that shows a code, by the style's number."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    patterns = {
        number_format.get("numFmtId"): code_pattern(number_format.get("formatCode", ""))
        for number_format in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        b"%d" % number: pattern
        for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (pattern := patterns.get(style.get("numFmtId")))
    }


def _survey(archive: zipfile.ZipFile, member: str, patterns: dict[bytes, str]) -> SheetScan:
    survey = SheetScan()
    styled = re.compile(_CELL + rb'[^<>]* s="(\d+)"[^<>]*(?<!/)>')
    for text in _pieces(archive, member):
        if cells := _FILLED_CELL.findall(text):
            survey.rows = max(survey.rows, int(cells[-1][1]))
            survey.columns = max(survey.columns, *map(_column_number, {cell[0] for cell in cells}))
        if b' hidden="' in text:
            survey.hidden += [range(int(row) - 1, int(row)) for row in _HIDDEN_ROW.findall(text)]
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
        survey.codes += [
            CodeRange(int(row) - 1, _column_number(letters) - 1, patterns[style])
            for letters, row, style in (styled.findall(text) if patterns else [])
            if style in patterns
        ]
    return survey


def _pieces(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """The sheet as Excel would write it, with every cell whole in at least one piece."""
    with archive.open(member) as file:
        is_as_excel = not _OTHER_CELL.search(file.read(_BLOCK))
        file.seek(0)
        yield from _blocks(file) if is_as_excel else _rewritten_rows(file)


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    tail = b""
    while block := file.read(_BLOCK):
        yield tail + block
        tail = block[-_OVERLAP:]


def _rewritten_rows(file: IO[bytes]) -> Iterator[bytes]:
    """Other programs prefix their tags, order attributes freely, or leave out where a cell stands."""
    from xlsxwriter.utility import xl_col_to_name

    row = 0
    for _, element in ElementTree.iterparse(file):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column, cells = int(r) if (r := element.get("r", "")).isdecimal() else row + 1, 0, []
        for cell in element.iterfind("{*}c"):
            place = _PLACE.fullmatch(cell.get("r", ""))
            row, column = (int(place[2]), _column_number(place[1].encode())) if place else (row, column + 1)
            if len(cell):
                style, kind = (html.escape(cell.get(key, "0")) for key in "st")
                formula = "" if cell.find("{*}f") is None else "<f/>"
                value = html.escape(cell.findtext("{*}v", ""))
                name = f"{xl_col_to_name(column - 1)}{row}"
                cells.append(f'<c r="{name}" s="{style}" t="{kind}">{formula}<v>{value}</v></c>')
        if element.get("hidden") in ("1", "true"):
            cells.append(f'<row r="{row}" hidden="1">')
        element.clear()
        yield "".join(cells).encode()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
