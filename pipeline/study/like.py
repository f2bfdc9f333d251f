"""The key `like`: a plan that starts from another plan's keys."""

import copy
from collections.abc import Iterator
from typing import Any

from pipeline.study.mistakes import nearest

# What a plan says under one of these overrules what it inherits under the other.
_OPPOSITES = (("lock", "ban"), ("ban", "lock"))
_EITHER = (
    ("scenarios", "probabilities"),
    ("probabilities", "scenarios"),
    ("solver", "solvers"),
    ("solvers", "solver"),
)


def with_inherited_keys(plans: Any) -> Any:
    """The `[plans]` as written, each with the keys that it takes over. What cannot be followed stays as it is."""
    if not isinstance(plans, dict):
        return plans
    done: dict[str, Any] = {}
    for name in plans:
        for link in reversed(_lineage(plans, name)):
            if link not in done:
                parent = done.get(_like(plans[link]) or "")
                done[link] = _merged(parent, plans[link]) if _like(plans[link]) and parent else plans[link]
    return {name: done[name] for name in plans}


def like_mistakes(plans: Any) -> Iterator[str]:
    for name in plans if isinstance(plans, dict) else ():
        if (like := _like(plans[name])) is not None and like not in plans:
            yield f'plans.{name}.like: there is no plan "{like}". {nearest(like, plans)}'
        elif _like(plans[(chain := _lineage(plans, name))[-1]]) == name:
            yield f"plans.{name}.like: the plans {' → '.join([*chain, name])} form a circle. Break it."


def _lineage(plans: dict[str, Any], name: str) -> list[str]:
    """The plan, the one that it is like, and so on, until one is missing or comes again."""
    found = {name: None}
    while (name := _like(plans[name]) or "") in plans and name not in found and isinstance(plans[name], dict):
        found[name] = None
    return list(found)


def _like(plan: Any) -> str | None:
    return plan["like"] if isinstance(plan, dict) and isinstance(plan.get("like"), str) else None


def _merged(parent: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    taken = copy.deepcopy(parent)
    for key, other in _EITHER:
        if key in own:
            taken.pop(other, None)
    for key, other in _OPPOSITES:
        if isinstance(own.get(key), list) and isinstance(taken.get(other), list):
            named = set(map(str, own[key]))
            taken[other] = [site for site in taken[other] if str(site) not in named]
    return taken | own
