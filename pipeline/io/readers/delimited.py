"""CSV, TSV and other text with a separator."""

import codecs
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import charset_normalizer
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.delimited_rows import Rows, records
from pipeline.io.readers.layout import INVISIBLE, TOP, Contents, find_header, lay_out
from pipeline.io.readers.limits import check_columns, check_limit
from pipeline.io.readers.numbers import TEXT
from pipeline.study.source import Source
from pipeline.wording import listed, quoted

_QUOTED_CELL = re.compile(rb'(?<![^,;\t|\r\n])"[^"]*+(?:""[^"]*+)*+"(?![^,;\t|\r\n])')
# On a tie the earlier wins, since commas also stand inside numbers and names.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = ["cp1252", "cp850", "mac_roman", "cp1250", "cp1251", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_USUAL_LETTERS = frozenset("áàâãäçéèêëíîïñóôõöúùûüßÁÀÂÃÄÇÉÊÍÑÓÔÕÖÚÜ°ºª²€£©–—’‘“”\u00a0")
_HINT = re.compile(rb'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', re.I)


def read_delimited(context: Context, path: Path, source: Source, label: str) -> Contents:
    _check_lines(context, path, source, label)
    data, encoding = _as_utf8(path.read_bytes(), source, label)
    separator = "\t" if source.delimiter in ("tab", "\\t") else source.delimiter
    if hint := _HINT.match(data):
        separator, data = separator or hint[1].decode(), data[hint.start(2) :]
    separator = separator or _find_separator(data)
    check_columns(context, len(next(records(data, separator), [])), label)
    first_rows = islice(records(data, separator), max(TOP, source.header_row or 0))
    top = [[cell.strip(INVISIBLE) for cell in row] for row in first_rows]
    check_columns(context, max(map(len, top), default=0), label)
    at = find_header(top, source, label)
    header, warnings = top[at], []
    rows = Rows(separator, at + 1, len(header), label)
    cells = rows.read(data)
    columns = [pc.utf8_trim(column, INVISIBLE) for column in cells.columns]
    columns = [pc.if_else(pc.equal(column, ""), None, column) for column in columns]
    body = pa.table(columns, names=cells.column_names).to_pandas(types_mapper=lambda _: TEXT)

    contents = lay_out(header, body, at + 1, source)
    needed = max(position for position, name in enumerate(header, 1) if name)
    short = [row for row, width in rows.short if width < needed]
    if cut := contents.rows[np.isin(contents.rows, short)].tolist():
        warnings.append(
            f"row {listed(cut, len(cut))} has fewer cells than the header, and the rest were read as empty. "
            "Check that the file is not cut off."
        )
    if rows.swallowing:
        warnings.append(
            f"row {listed(rows.swallowing, len(rows.swallowing))} has a cell in quotes that seems to hold whole "
            'rows. Remove any stray quote (").'
        )
    if encoding not in ("UTF-8", "utf-16", "utf-32", "utf-16-le", "utf-16-be") and not source.encoding:
        warnings.append(
            f"the text is not UTF-8, and was read as {encoding}. Set `encoding` if names look wrong."
        )
    contents.warnings += warnings
    contents.how.insert(0, f"{encoding} text separated by {_SEPARATORS.get(separator, quoted(separator))}")
    return contents


def _check_lines(context: Context, path: Path, source: Source, label: str) -> None:
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(1 << 22):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            rows = (feeds or returns) - (source.header_row or 1)
            check_limit(context, "rows", rows, f"{label} has at least {rows:,} rows")


def _as_utf8(data: bytes, source: Source, label: str) -> tuple[bytes, str]:
    encoding = source.encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and not data.isascii() and b"\0" not in head:
        encoding = _guess_encoding(data, label)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{label}, line {line} is not {encoding} text. Set `encoding`, or save the file as UTF-8."
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if b"\0" in data:
        raise InputError(f"{label} is not text: it holds zero bytes. Save it again as CSV.")
    if re.match(rb"\s*<(!doctype|html|\?xml|table)", data, re.I):
        raise InputError(f"{label} is a web page or XML, not a table. Download it again, or save it as CSV.")
    return data.replace(b"\r\r\n", b"\r\n"), encoding or "UTF-8"


def _guess_encoding(data: bytes, label: str) -> str:
    try:
        data.decode()
        return "UTF-8"
    except UnicodeDecodeError as error:
        before = data[: error.start]
    if not before.isascii() and (
        before.startswith(codecs.BOM_UTF8) or re.search(rb"\xc3[\x80-\xbf]", before)
    ):
        line = len(before.splitlines())
        raise InputError(
            f"{label} is UTF-8 up to line {line}, and then something else. Save all of it as UTF-8."
        )
    lines = re.findall(
        rb"[^\r\n\x80-\xff]{0,40}[\x80-\xff][^\r\n]{0,80}", data[max(len(before) - 40, 0) :][:100_000]
    )
    sample = b"\n".join(lines)
    # Statistics on a few accented names mislead, so the code pages of the usual languages go first.
    for encoding in _LEGACY[:3]:
        letters = [letter for letter in sample.decode(encoding, "replace") if not letter.isascii()]
        in_runs = len(re.findall(rb"[\x80-\xff]{4}", sample)) * 4
        if sum(letter in _USUAL_LETTERS for letter in letters) >= 0.85 * len(letters) > 2 * in_runs:
            return encoding
    best = charset_normalizer.from_bytes(sample, cp_isolation=_LEGACY).best()
    return best.encoding if best else "cp1252"


def _find_separator(data: bytes) -> str:
    """The separator that cuts the most of the first rows into the same number of cells."""

    # The lines inside a quoted cell would otherwise vote, as rows, for a separator that the text only mentions.
    sample = _QUOTED_CELL.sub(b"q", data[: 1 << 22])

    def agreement(separator: str) -> tuple[int, bool]:
        rows = [row for row in islice(records(sample, separator), TOP) if any(row)]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(widths.values(), default=0), sum(widths.values()) * 2 > len(rows)

    scores = {separator: agreement(separator) for separator in _SEPARATORS if separator != " "}
    best = max(scores, key=lambda separator: scores[separator][0])
    if scores[best][0]:
        return best
    # One column of addresses has spaces too, but then few of its rows agree and none ends in a number.
    lines = [line for line in data[:100_000].splitlines()[:TOP] if line.strip()]
    in_columns = agreement(" ")[0] == len(lines) > 1 and all(
        line.strip()[-1:].isdigit() for line in lines[1:]
    )
    return " " if in_columns else ","
