"""Surveying an .xlsx or .xlsm."""

import html
import re
import zipfile
from pathlib import PurePosixPath
from xml.etree import ElementTree

from pipeline.readers.workbooks.survey import Block, Survey, code_pattern

_CELL = rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"'
_FILLED_CELL = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_NOT_CALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,9})"(?![^<>]* t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_OVERLAP = 10_000


def survey_xlsx(archive: zipfile.ZipFile) -> dict[str, Survey]:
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


def _survey(archive: zipfile.ZipFile, member: str, patterns: dict[bytes, str]) -> Survey:
    survey, tail = Survey(), b""
    styled = re.compile(_CELL + rb'[^<>]* s="(\d+)"[^<>]*(?<!/)>')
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
            survey.codes += [
                Block(int(row) - 1, _column_number(letters) - 1, patterns[style])
                for letters, row, style in (styled.findall(text) if patterns else [])
                if style in patterns
            ]
    return survey


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
