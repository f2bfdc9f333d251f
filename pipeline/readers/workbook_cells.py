"""What an .xlsx file says of its cells before they are loaded, and what loading them would hide."""

import html
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.etree import ElementTree

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')
_ERROR = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)')
_NOT_CALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,9})"(?![^<>]* t="str")[^<>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_OVERLAP = 10_000


@dataclass
class Survey:
    """One sheet's extent, and by (row, column) from 0 the text for cells that would load as empty."""

    rows: int = 0
    columns: int = 0
    faults: dict[tuple[int, int], str] = field(default_factory=dict)


def survey_sheets(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """By sheet name. Other kinds of workbook give nothing."""
    return {name: _survey(archive, member) for name, member in _members(archive)}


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
