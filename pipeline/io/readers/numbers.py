"""Numbers as people write them: decimal commas, thousands separators, money and angles."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

TEXT = pd.StringDtype("pyarrow", na_value=np.nan)
NO_VALUE = pa.array(
    ["-", "--", "–", "—", ".", "..", "...", "…", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>",
     "\\n", "n/d", "s/d", "k.a.", "(x)", "#nv"]
)  # fmt: skip
_CURRENCY = r"(?:[$€£¥₹]|r\$|us\$|rp\.?|idr|usd|eur|brl|cop|mxn|chf|gbp)"
_FILLER = r"[ '’_\x{00a0}\x{202f}\x{2009}]"
_PLAIN = {mark: rf"^[+-]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?$" for mark in ".,"}
_FIRST_CELLS = 1000


def _pattern(decimal: str, thousands: str) -> str:
    point, group = re.escape(decimal), re.escape(thousands)
    grouped = rf"[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[+-]?(((\d+|{grouped})({point}\d*)?|{point}\d+)(e[+-]?\d+)?%?|inf|infinity)$"


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER_WAY = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}%?$"


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def arrow_text(cells: pd.Series) -> pa.Array:
    text = pa.array(cells.astype(TEXT), from_pandas=True)
    return text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text


def matches(text: pa.Array, pattern: str, empty: bool) -> NDArray[np.bool_]:
    """Which cells hold the pattern; `empty` is the answer for a missing one."""
    return pc.fill_null(pc.match_substring_regex(text, pattern), empty).to_numpy(zero_copy_only=False)


def _fitting(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Which cells match, up to the first that does not. Most columns show that early."""
    first = matches(text[:_FIRST_CELLS], pattern, True)
    if first.all() and len(text) > len(first):
        return matches(text, pattern, True)
    return np.pad(first, (0, len(text) - len(first)))


@dataclass(frozen=True)
class NumberText:
    """A column of text, with which of its cells are numbers under each decimal mark."""

    text: pa.Array
    fits: dict[str, NDArray[np.bool_]]
    # The mark under which every cell is a number with no other signs, if there is one.
    plain: str | None = None

    @classmethod
    def of(cls, cells: pd.Series) -> "NumberText":
        text = arrow_text(cells)
        for mark, pattern in _PLAIN.items():
            if _fitting(text, pattern).all():
                other = other_mark(mark)
                fits = {mark: np.ones(len(text), bool), other: _fitting(text, _WRITTEN_WITH[other])}
                return cls(text, dict(sorted(fits.items(), reverse=True)), mark)
        text = _tidy(text)
        return cls(text, {mark: matches(text, pattern, True) for mark, pattern in _WRITTEN_WITH.items()})

    @property
    def marks(self) -> list[str]:
        """The decimal marks under which every cell is a number."""
        return [mark for mark, fits in self.fits.items() if fits.all()]

    def first_doubt(self) -> int | None:
        """The first cell, such as 74.922, whose value depends on the decimal mark."""
        doubts = np.flatnonzero(matches(self.text, _EITHER_WAY, False))
        return int(doubts[0]) if len(doubts) else None

    def is_grouped(self) -> bool:
        """Whether 850 stands beside 12.300. Decimals would be 850.000 and 12.300, or 850 and 12.3."""
        short, padded, long = (
            matches(self.text, pattern, False).any()
            for pattern in (r"^[+-]?[1-9]\d{0,2}$", r"[.,]\d\d0$", r"^[+-]?\d{4,}$")
        )
        return bool(short and padded and not long)

    def values(self, mark: str) -> NDArray[np.float64]:
        """NaN where a cell is empty, or is no number under this mark."""
        text = self.text
        if self.plain == mark:
            return _floats(text if mark == "." else pc.replace_substring(text, ",", "."))
        text = pc.if_else(pa.array(self.fits[mark]), text, None)
        text = pc.replace_substring(pc.replace_substring(text, other_mark(mark), ""), mark, ".")
        percent = matches(text, "%$", False)
        return _floats(pc.utf8_rtrim(text, "%")) / np.where(percent, 100, 1)


def _floats(text: pa.Array) -> NDArray[np.float64]:
    return np.array(pc.cast(pc.utf8_ltrim(text, "+"), pa.float64()).to_numpy(zero_copy_only=False))


def _tidy(text: pa.Array) -> pa.Array:
    text = pc.utf8_lower(pc.utf8_trim_whitespace(text))
    text = pc.if_else(pc.is_in(text, NO_VALUE.cast(text.type)), None, text)
    if matches(text, r"^[-+]?[0-9.,]*$", True).all():
        return text
    for pattern, replacement in (
        (r"^'", ""),
        (r'^="(.*)"$', r"\1"),
        (r"^[−–]", "-"),
        (r"^\((.*\d.*)\)$", r"-\1"),
        (rf"^(-?){_CURRENCY}{_FILLER}*(-?[\d.,])", r"\1\2"),
        (rf"(\d)(?:[.,]-+|{_FILLER}*{_CURRENCY})$", r"\1"),
        (r"^([\d.,]+)-$", r"-\1"),
        (rf"{_FILLER}+%$", "%"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    spaced = pa.array(matches(text, rf"^[+-]?\d{{1,3}}({_FILLER}\d{{3}})+([.,]\d+)?$", False))
    # A space groups the thousands, so the one mark left is decimal: a closing 0 puts that beyond doubt.
    joined = pc.replace_substring_regex(pc.replace_substring_regex(text, _FILLER, ""), r"([.,]\d+)$", r"\10")
    return pc.if_else(spaced, joined, text)


_PART = r"(\d+(?:[.,]\d*)?)"
_SIDE = r"(ls|lu|bt|bb|[nsewol])"
_ANGLE = re.compile(
    rf"{_SIDE}?\s*([-−–+])?\s*{_PART}(?:\s*(?:[°º˚d:]|deg)\s*|\s+|(?=\D|$))"
    rf"(?:{_PART}(?:\s*['′’´:m]\s*|\s+|(?=\D|$))(?:{_PART}\s*(?:[\"″”]|''|′′|’’)?)?)?\s*{_SIDE}?"
)
# Indonesian has lintang utara and selatan, bujur timur and barat. Portuguese has leste.
_SIGNS = {"lat": {"n": 1, "lu": 1, "s": -1, "ls": -1}, "lon": {"e": 1, "bt": 1, "l": 1, "w": -1, "bb": -1}}


def degrees(text: str, axis: str) -> float:
    """An angle such as 6°10'30"S. Raises ValueError with the reason where it is none."""
    match = _ANGLE.fullmatch(text.strip().lower()) if len(text) < 60 else None
    if not match or (match[1] and match[6]):
        raise ValueError("is not a coordinate. Write it as -6.175 or 6°10'30\"S")
    side, sign = match[1] or match[6], -1 if match[2] and match[2] != "+" else 1
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.group(3, 4, 5))
    if minutes >= 60 or seconds > 60 or (match[4] and not whole.is_integer()):
        raise ValueError(
            "is not a coordinate: degrees are whole before minutes, and minutes and seconds below 60"
        )
    if side == "o":
        raise ValueError("could be east (German Ost) or west (Spanish oeste). Write E or W in place of O")
    if side and side not in _SIGNS[axis]:
        raise ValueError("belongs to the other axis. Longitude and latitude look swapped")
    if side and sign < 0 < _SIGNS[axis][side]:
        raise ValueError("has a minus sign against its letter. Keep one of them")
    return (_SIGNS[axis][side] if side else sign) * (whole + minutes / 60 + seconds / 3600)


def is_missing_code(values: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Negative numbers that publishers use for "no value": -9999, -666666666, the least of a number type."""
    repeated = [-float(str(digit) * length) for digit in (8, 9) for length in range(3, 11)]
    census = [-111111111.0 * digit for digit in range(1, 8)]
    return np.isin(values, [*repeated, *census, -32767, -32768, -2147483647, -2147483648]) | (values < -1e30)
