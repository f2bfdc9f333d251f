"""CSV, TSV and other text with a separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import charset_normalizer
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pipeline.context import Context
from pipeline.errors import InputError
from pipeline.readers.layout import INVISIBLE, TOP, Contents, find_header, lay_out
from pipeline.readers.limits import check_limit
from pipeline.readers.numbers import TEXT
from pipeline.readers.wording import listed, quoted
from pipeline.study.source import Source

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
_CELLS_PER_BATCH = 500_000


def read_delimited(context: Context, path: Path, source: Source, label: str) -> Contents:
    _check_lines(context, path, source, label)
    data, encoding = _as_utf8(path.read_bytes(), source, label)
    separator = "\t" if source.delimiter in ("tab", "\\t") else source.delimiter
    if hint := _HINT.match(data):
        separator, data = separator or hint[1].decode(), data[hint.start(2) :]
    separator = separator or _find_separator(data)
    # A polygon as text runs far past the csv module's own limit.
    csv.field_size_limit(2**31 - 1)

    first_rows = islice(_records(data, separator), max(TOP, source.header_row or 0))
    top = [[cell.strip(INVISIBLE) for cell in row] for row in first_rows]
    at = find_header(top, source, label)
    header, warnings = top[at], []
    cells = _read_regular(data, separator, at, len(header))
    if cells is None:
        cells, short = _read_ragged(data, separator, at, len(header), label)
    else:
        short = []
    columns = [pc.utf8_trim(column, INVISIBLE) for column in cells.columns]
    columns = [pc.if_else(pc.equal(column, ""), None, column) for column in columns]
    body = pa.table(columns, names=cells.column_names).to_pandas(types_mapper=lambda _: TEXT)

    contents = lay_out(header, body, at + 1, source)
    needed = max(position for position, name in enumerate(header, 1) if name)
    if cut := sorted(
        {row for row, width in short if width < needed}.intersection(contents.rows) if short else []
    ):
        warnings.append(
            f"row {listed(cut, len(cut))} has fewer cells than the header, and the rest were read as empty. "
            "Check that the file is not cut off."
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


def _records(data: bytes, separator: str, strict: bool = False) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="replace", newline="")
    return csv.reader(text, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(data: bytes) -> str:
    """The separator that cuts the most of the first rows into the same number of cells."""
    csv.field_size_limit(2**31 - 1)

    def agreement(separator: str) -> tuple[int, bool]:
        rows = [row for row in islice(_records(data[: 1 << 22], separator), TOP) if any(row)]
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


def _read_regular(data: bytes, separator: str, header_at: int, width: int) -> pa.Table | None:
    """The quick way, for a file whose rows all have the header's width and plain quoting."""
    if separator == " " or f'{separator} "'.encode() in data:
        return None
    names = [str(position) for position in range(width)]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=names, skip_rows=header_at, use_threads=False, block_size=1 << 23
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=True),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    # Fewer rows than lines means line breaks inside quotes, and a stray quote may have swallowed rows.
    lines = data.count(b"\n") + data.count(b"\r") - data.count(b"\r\n") + (not data.endswith((b"\n", b"\r")))
    return cells.slice(1) if header_at + len(cells) == lines else None


def _read_ragged(
    data: bytes, separator: str, header_at: int, width: int, label: str
) -> tuple[pa.Table, list[tuple[int, int]]]:
    """The cells, and the number and width of each row that is short."""
    names = [str(position) for position in range(width)]
    batches, batch, short = [], [], []

    def store() -> None:
        columns = zip(*batch, strict=True) if batch else [()] * width
        batches.append(pa.table([pa.array(column, pa.large_string()) for column in columns], names=names))
        batch.clear()

    number = 0
    try:
        for number, row in enumerate(_records(data, separator, strict=True), 1):
            if number <= header_at + 1:
                continue
            if len(row) > width and any(cell.strip(INVISIBLE) for cell in row[width:]):
                raise InputError(
                    f"{label}, row {number} has {len(row)} cells, but the header in row {header_at + 1} has "
                    f"{width}. Put quotes around a value that holds {quoted(separator)}, or set `delimiter` "
                    "or `header_row`."
                )
            if 0 < len(row) < width:
                short.append((number, len(row)))
            batch.append(row if len(row) == width else [*row, *[""] * width][:width])
            if len(batch) * width >= _CELLS_PER_BATCH:
                store()
    except csv.Error:
        raise InputError(
            f'{label}, row {number + 1} has a quote (") that is not closed where its cell ends. Close it, and '
            'write a quote inside a value twice ("").'
        ) from None
    store()
    return pa.concat_tables(batches), short
