"""What-ifs: a plan solved with changed keys, and stored beside it."""

import re
from dataclasses import replace
from typing import Any

from pipeline.errors import InputError
from pipeline.io.store.records import Record
from pipeline.steps.runner import Runner
from pipeline.steps.what_if_records import key_of
from pipeline.study.load import parse_toml


def keys_in(text: str) -> dict[str, Any]:
    """`text` is TOML, in which a semicolon may stand for a line break."""
    lines = re.sub(r"""("[^"\n]*"|'[^'\n]*')|;""", lambda found: found[1] or "\n", text)
    return parse_toml(lines, "what_if")


def solve_what_if(runner: Runner, plan: Record, keys: dict[str, Any]) -> Record:
    """`plan` is the record of the study's own plan, which stays as it is."""
    name = plan.key.partition("/")[2]
    changed = runner.with_plan(name, keys)
    own = changed.step(plan.key)
    if not own.needs.keys() <= runner.steps.keys():
        raise InputError(
            f"This what-if needs {', '.join(own.needs.keys() - runner.steps.keys())}, which the study lacks. "
            "Write it into the study file as a plan of its own."
        )
    step = replace(
        own,
        key=key_of(name),
        settings=[own.settings, keys, plan.fingerprint],
        facets={"plan": plan.fingerprint, "keys": keys},
    )
    return changed.make(step, changed.upstream(step))
