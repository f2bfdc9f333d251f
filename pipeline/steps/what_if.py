"""A study with one plan's keys changed, for one run."""

import dataclasses
import re

from pipeline.load import study_from
from pipeline.steps.runner import Runner
from pipeline.study.load import parse_toml, read_toml


def with_what_if(runner: Runner, key: str, text: str) -> Runner:
    """`text` is TOML, in which a semicolon may stand for a line break."""
    lines = re.sub(r"""("[^"\n]*"|'[^'\n]*')|;""", lambda found: found[1] or "\n", text)
    raw, name = read_toml(runner.study.file), key.partition("/")[2]
    raw["plans"][name] = raw["plans"].get(name, {}) | parse_toml(lines, "what_if")
    return dataclasses.replace(runner, study=study_from(raw, runner.study.file))
