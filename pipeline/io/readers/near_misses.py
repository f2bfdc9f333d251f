"""Names that nearly match. They are suggested to the user, and never joined."""

import re

import numpy as np
from rapidfuzz import fuzz, process, utils

from pipeline.io.readers.names import fold

_LEAST_SCORE = 80
# One name inside another, as Tengah in Kampung Tengah, ranks below a slip of one letter.
_CONTAINED = 85


def near_misses(theirs: list[tuple[str, ...]], ours: list[tuple[str, ...]]) -> list[tuple[int, int]]:
    """Pairs of positions, each position once, whose keys are alike in every part."""
    if not theirs or not ours:
        return []
    parts = zip(zip(*theirs, strict=True), zip(*ours, strict=True), strict=True)
    scores = np.min(
        [_likeness([name[:200] for name in a], [name[:200] for name in b]) for a, b in parts], axis=0
    )
    rows, columns = np.nonzero(scores >= _LEAST_SCORE)
    pairs: dict[int, int] = {}
    taken = set()
    for at in np.argsort(-scores[rows, columns], kind="stable")[:100_000]:
        if rows[at] not in pairs and columns[at] not in taken:
            pairs[int(rows[at])] = int(columns[at])
            taken.add(columns[at])
    return sorted(pairs.items())


def _likeness(theirs: list[str], ours: list[str]) -> np.ndarray:
    folded = [[fold(name).lstrip("0") for name in names] for names in (theirs, ours)]
    spelling = process.cdist(*folded, scorer=fuzz.ratio)
    words = process.cdist(theirs, ours, scorer=fuzz.token_set_ratio, processor=utils.default_process)
    scores = np.maximum(spelling, np.where(words == 100, _CONTAINED, 0))
    # Zone 12 is no slip for zone 13.
    digits = [
        np.array([" ".join(re.findall(r"[1-9]\d*", name)) for name in names]) for names in (theirs, ours)
    ]
    return np.where(digits[0][:, None] == digits[1], scores, 0)
