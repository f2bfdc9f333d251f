"""Surveying an .ods, where a few bytes can repeat a row a million times."""

import html
import re
import zipfile

from pipeline.io.readers.workbooks.survey import CodeRange, SheetScan, code_pattern

_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*|/)?>")
_REPEATS = re.compile(rb'-repeated="(\d{1,12})"')
_HIDDEN = re.compile(rb'table:visibility="(collapse|filter)"')
_NAME = re.compile(rb'table:name="([^"]*)"')
# Each cell also holds the text that it shows, so the styles need not be read.
_SHOWN_AS_CODE = re.compile(rb"\s*<text:p>((?:0|\d+-)[\d-]+)</text:p>")


def survey_ods(archive: zipfile.ZipFile) -> dict[str, SheetScan]:
    content = archive.read("content.xml")
    surveys, survey, rows, columns, height = {}, SheetScan(), 0, 0, 0
    for tag in _TAG.finditer(content):
        kind, attributes = tag[1], tag[2] or b""
        count = int(repeats[1]) if (repeats := _REPEATS.search(attributes)) else 1
        if kind == b"table":
            name = _NAME.search(attributes)
            survey, rows = SheetScan(), 0
            surveys[html.unescape(name[1].decode(errors="replace")) if name else ""] = survey
        elif kind == b"table-row":
            rows, columns, height = rows + count, 0, count
            if _HIDDEN.search(attributes):
                survey.hidden.append(range(rows - count, rows))
        else:
            columns += count
            if b"value-type=" in attributes:
                survey.rows, survey.columns = rows, max(survey.columns, columns)
            if b'value-type="error"' in attributes:
                survey.faults[rows - 1, columns - 1] = "#ERROR"
            elif b'value-type="float"' in attributes and (pattern := _pattern_at(content, tag.end())):
                survey.codes.append(CodeRange(rows - height, columns - count, pattern, height, count))
    return surveys


def _pattern_at(content: bytes, at: int) -> str | None:
    shown = _SHOWN_AS_CODE.match(content, at)
    return code_pattern(re.sub(r"\d", "0", shown[1].decode())) if shown else None
