"""The file in which the user settles doubtful addresses.

It is the user's work: rows are added and their findings brought up to date, but none is ever removed,
and a position that was typed is never changed. Loading a study imports this module, so it stays light.
"""

import csv
import io
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import InputError
from pipeline.io.store.folder import replacing
from pipeline.study.source import Source
from pipeline.study.study import StudySpec

if TYPE_CHECKING:
    from pipeline.io.context import Context

FILE = "geocode_review.csv"
COLUMNS = ("address", "lon", "lat", "accept", "problem", "match", "precision", "source", "map", "rows")
YES = frozenset({"yes", "y", "x", "true", "1", "ok", "ya", "ja", "si", "sí", "sim", "wahr"})
NO = frozenset({"", "no", "n", "false", "0", "tidak", "nein", "não", "falsch"})
# A spreadsheet would run such text as a formula. An apostrophe before it keeps it text.
_FORMULA = re.compile(r"'*[=+\-@]")

Row = dict[str, str]


def review_file(study: StudySpec) -> Path:
    return study.folder / FILE


def address_key(address: str) -> str:
    """Addresses that differ only in case, spacing and how their accents are encoded are one."""
    return " ".join(unicodedata.normalize("NFKC", address).casefold().split())


@dataclass(frozen=True)
class Decision:
    """A position that the user typed, or else the match that they accepted."""

    position: tuple[float, float] | None = None
    accepted: str | None = None


class Review:
    """The review file, and the user's decisions in it."""

    def __init__(self, context: "Context") -> None:
        self.path = review_file(context.study)
        self.rows: list[Row] = []
        self.decisions: dict[str, Decision] = {}
        for where, row in _read(context, self.path):
            self.rows.append(row)
            decision = _decision(row, where)
            if decision and self.decisions.setdefault(address_key(row["address"]), decision) != decision:
                raise InputError(f'{where}: "{row["address"]}" is settled twice, differently. Keep one row.')

    def of(self, address: str) -> Decision:
        return self.decisions.get(address_key(address), Decision())

    def hold(self, held: list[Row]) -> None:
        """Add these addresses with their findings. The file is written only if that changes it."""
        rows = [dict(row) for row in self.rows]
        by_address = {address_key(row["address"]): row for row in rows}
        for finding in held:
            row = by_address.get(address_key(finding["address"]))
            if row is None:
                rows.append(finding)
            else:
                # A yes was given to the match that stood there, not to this one.
                row.update(finding | ({"accept": ""} if row.get("match") != finding["match"] else {}))
        if rows != self.rows:
            self._write(rows)

    def _write(self, rows: list[Row]) -> None:
        text = io.StringIO()
        table = csv.DictWriter(text, list(dict.fromkeys([*COLUMNS, *(key for row in rows for key in row)])))
        table.writeheader()
        for row in rows:
            table.writerow({key: _as_text(cell) for key, cell in row.items()})
        try:
            with replacing(self.path) as partial:
                # Without the mark, Excel takes UTF-8 for the machine's old code page.
                partial.write_bytes(text.getvalue().encode("utf-8-sig"))
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written ({error.strerror}). Close it in your spreadsheet and run again."
            ) from None


def _as_text(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) and not re.fullmatch(r"-[\d.,]+", cell) else cell


def _read(context: "Context", path: Path) -> list[tuple[str, Row]]:
    from pipeline.io.context import Context
    from pipeline.io.readers.table import read_table

    if not path.exists() or len(path.read_bytes().strip().splitlines()) < 2:
        return []
    # The reader's notes on this file would differ between the run that writes it and the next.
    table = read_table(Context(context.study, context.environment), Source(path=FILE), "geocode")
    known = {column: key for key in COLUMNS for column in table.likely(key)[:1]}
    if missing := [key for key in ("address", "lon", "lat") if key not in known.values()]:
        raise InputError(
            f"{table.label} has no column `{missing[0]}`. Put its header back: {', '.join(COLUMNS)}."
        )
    cells = {known.get(column, column): table.text(column).fillna("").tolist() for column in table.columns}
    return [
        (table.where(n), {key: _as_written(column[n]) for key, column in cells.items()})
        for n in range(len(table))
    ]


def _as_written(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _position(row: Row, where: str) -> tuple[float, float]:
    from pipeline.io.readers.numbers import degrees

    with suppress(ValueError):
        lon, lat = (degrees(row[axis], axis) for axis in ("lon", "lat"))
        if abs(lon) <= 180 and abs(lat) <= 90:
            return lon, lat
    raise InputError(
        f'{where}: lon "{row["lon"]}" and lat "{row["lat"]}" are no position. Give both in degrees, '
        "as in 106.8272 and -6.1754. Online maps show the latitude first."
    )


def _decision(row: Row, where: str) -> Decision | None:
    accept = row.get("accept", "").casefold()
    if accept not in YES | NO:
        raise InputError(f'{where}: `accept` holds "{row["accept"]}". Write yes, or leave it empty.')
    if row["lon"] or row["lat"]:
        decision = Decision(position=_position(row, where))
    elif accept in YES:
        if not row.get("match"):
            raise InputError(f"{where}: there is no match to accept. Fill in lon and lat.")
        decision = Decision(accepted=row["match"])
    else:
        return None
    if not row["address"]:
        raise InputError(f"{where}: the address is empty. Fill it in, or delete the row.")
    return decision
