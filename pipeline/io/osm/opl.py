"""Fields of OPL, the text that osmium writes with a line for each object."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

NOWHERE = 999
_SPACES = str.maketrans("Nnxy,", "     ")
_ESCAPE = re.compile("%([0-9a-f]+)%")


def tag_finder(keys: Iterable[str]) -> re.Pattern[str]:
    """Finds `key=value` for these keys, in tags that each follow a comma."""
    return re.compile(f",((?:{'|'.join(sorted(keys))})=[^,]*)")


def unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "%" in text else text


def parse_tags(tags: Iterable[str]) -> dict[str, str]:
    return {key: unescaped(value) for key, _, value in (tag.partition("=") for tag in tags)}


def parse_nodes(runs: list[str]) -> NDArray[np.float64]:
    """The id, longitude and latitude of each node in fields such as `Nn1x8.7y49.4,n2xy`; NaN without a position."""
    numbers = "".join(runs).replace("xy", f"x{NOWHERE}y{NOWHERE}").translate(_SPACES)
    table = np.fromstring(numbers, sep=" ").reshape(-1, 3)
    table[table[:, 1] == NOWHERE, 1:] = np.nan
    return table
