"""Numbers and lists as messages give them."""

import difflib
from collections.abc import Iterable, Sequence


def number(value: float) -> str:
    """Short where that loses next to nothing, and never in exponent form above 1."""
    return f"{value:,.0f}" if abs(value) >= 1e9 else f"{value:,.10g}"


def listed(items: Sequence[str], total: int | None = None, most: int = 5) -> str:
    """`a, b and c`, cut short after `most`. `total` counts items that were not passed."""
    shown = list(items[:most])
    rest = (len(items) if total is None else total) - len(shown)
    if rest > 0:
        shown.append(f"{rest:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    choices = sorted(known)
    near = difflib.get_close_matches(str(word), choices, n=1)
    return f"Did you mean `{near[0]}`?" if near else f"Choose from: {', '.join(choices)}."
