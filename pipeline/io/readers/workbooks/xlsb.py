"""Surveying an .xlsb, whose parts are the records of Microsoft's [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Iterator

from pipeline.io.readers.workbooks.survey import CodeRange, DamagedWorkbookError, SheetScan, code_pattern
from pipeline.io.readers.workbooks.xlsx import linked_members

_ROW, _NUMBER_FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, 44, 47, 156, 617
_CELLS, _BLANKS, _ERRORS = {*range(1, 19), 62}, (1, 12), (3, 11, 14)
# These name no column and follow the cell before them. SheetJS writes them.
_SHORT_CELLS = range(12, 19)
_STYLE_BITS = 0xFFFFFF
_ZERO_HEIGHT = 0x10


def survey_xlsb(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    members, surveys = linked_members(archive, "xl/_rels/workbook.bin.rels"), {}
    try:
        patterns = _code_styles(archive)
        for kind, record in _records(archive.read("xl/workbook.bin")):
            if kind == _SHEET:
                link, end = _text(record, 8)
                if link in members:
                    surveys[_text(record, end)[0]] = _survey(archive.read(members[link]), patterns)
    except (IndexError, struct.error):
        raise DamagedWorkbookError("a record is cut short") from None
    return surveys


def _code_styles(archive: zipfile.ZipFile) -> dict[int, str]:
    """The pattern of each style that shows a code, by the style's number."""
    patterns: dict[bytes, str | None] = {}
    styles: list[bytes] = []
    for kind, record in _records(
        archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    ):
        if kind == _NUMBER_FORMAT:
            patterns[record[:2]] = code_pattern(_text(record, 2)[0])
        elif kind == _CELL_STYLES:
            # The named styles come first, in records of the same kind.
            styles.clear()
        elif kind == _STYLE:
            styles.append(record[2:4])
    return {number: pattern for number, style in enumerate(styles) if (pattern := patterns.get(style))}


def _survey(sheet: bytes, patterns: dict[int, str]) -> SheetScan:
    from xlrd import error_text_from_code

    survey, row, column = SheetScan(), 0, -1
    for kind, record in _records(sheet):
        if kind == _ROW:
            row, column = struct.unpack_from("<I", record)[0], -1
            if int.from_bytes(record[11:12]) & _ZERO_HEIGHT:
                survey.hidden.append(range(row, row + 1))
        elif kind in _CELLS:
            if kind in _SHORT_CELLS:
                record = struct.pack("<I", column + 1) + record
            column, style = struct.unpack_from("<II", record)
            if kind in _BLANKS:
                continue
            survey.rows, survey.columns = max(survey.rows, row + 1), max(survey.columns, column + 1)
            if kind in _ERRORS:
                survey.faults[row, column] = error_text_from_code.get(record[8], "#ERROR")
            elif pattern := patterns.get(style & _STYLE_BITS):
                survey.codes.append(CodeRange(row, column, pattern))
    return survey


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(content):
        kind, at = _number(content, at, 2)
        size, at = _number(content, at, 4)
        yield kind, content[at : at + size]
        at += size


def _number(content: bytes, at: int, most_bytes: int) -> tuple[int, int]:
    """Seven bits a byte, the lowest first; and where the number ends."""
    number = 0
    for place in range(most_bytes):
        byte = content[at + place]
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return number, at + place + 1


def _text(record: bytes, at: int) -> tuple[str, int]:
    """A length and so many UTF-16 letters; and where they end."""
    end = at + 4 + 2 * struct.unpack_from("<I", record, at)[0]
    return record[at + 4 : end].decode("utf-16-le", errors="replace"), end
