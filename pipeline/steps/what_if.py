"""A study with one plan's keys changed, for one run."""

import dataclasses
import re

from pipeline.steps.runner import Work
from pipeline.study.load import parse_toml, read_toml, study_from


def with_what_if(work: Work, key: str, text: str) -> Work:
    """`text` is TOML, in which a semicolon may stand for a line break."""
    lines = re.sub(r"""("[^"\n]*"|'[^'\n]*')|;""", lambda found: found[1] or "\n", text)
    raw, name = read_toml(work.study.file), key.partition("/")[2]
    raw["plans"][name] = raw["plans"].get(name, {}) | parse_toml(lines, "what_if")
    return dataclasses.replace(work, study=study_from(raw, work.study.file))
