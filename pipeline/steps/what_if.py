"""Plan keys as they are typed in the launchpad."""

import re
from typing import Any

from pipeline.study.load import parse_toml


def keys_in(text: str) -> dict[str, Any]:
    """`text` is TOML, in which a semicolon may stand for a line break."""
    lines = re.sub(r"""("[^"\n]*"|'[^'\n]*')|;""", lambda found: found[1] or "\n", text)
    return parse_toml(lines, "what_if")
