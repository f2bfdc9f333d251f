"""Which sites a plan may open, must keep and must do without."""

from collections.abc import Sequence

import numpy as np

from optimize.errors import InputError
from optimize.problem import Problem
from optimize.settings import Settings
from optimize.travel import Flags


def site_roles(problem: Problem, settings: Settings, given: bool) -> tuple[Flags, Flags, Flags]:
    """A case's `new`, `existing` and `fixed` sites. Where they are `given`, the plan chooses none."""
    existing = problem.role == "existing"
    safe = (problem.role == "candidate") & problem.safe
    banned = marked(problem, "ban", settings.ban)
    key = "sites" if given else "lock"
    locked = marked(problem, key, getattr(settings, key))
    _refuse(problem, "ban", banned & (problem.role == "competitor"), "is a rival's, so no plan can close it")
    _refuse(problem, key, locked & banned, "is in `ban` too. Remove it from one")
    for site in np.flatnonzero(locked & ~existing & ~safe)[:1]:
        why = "lies in a hazard" if problem.role[site] == "candidate" else f"has role {problem.role[site]}"
        raise InputError(f"`{key}` names {problem.site_ids[site]}, which {why} and so cannot open.")
    for sites in problem.lots.members(locked):
        if sites.size > 1:
            first, second = (problem.site_ids[site] for site in sites[:2])
            raise InputError(f"`{key}` names {first} and {second}, which share a `lot`. Remove one.")
    if isinstance(settings.may_close, list):
        listed = marked(problem, "may_close", settings.may_close)
        _refuse(problem, "may_close", listed & ~existing, "is not an existing site")

    new = safe & ~banned & (settings.add != 0 and not given)
    if settings.candidates is not None:
        new &= marked(problem, "candidates", settings.candidates)
    new |= locked & ~existing
    staying = existing & ~closable(problem, settings) & ~banned & ~problem.lots.replaced_by(new)
    return new, existing, staying | locked


def closable(problem: Problem, settings: Settings) -> Flags:
    """The sites of `may_close`."""
    if isinstance(settings.may_close, list):
        return marked(problem, "may_close", settings.may_close)
    return (problem.role == "existing") & settings.may_close


def closed(problem: Problem, is_open: Flags) -> Flags:
    """The existing sites that close. One that a new site on its lot replaces does not."""
    return (problem.role == "existing") & ~is_open & ~problem.lots.replaced_by(is_open)


def marked(problem: Problem, key: str, columns: Sequence[int] | None) -> Flags:
    flags = np.zeros(problem.shape[1], dtype=bool)
    if columns and max(columns) >= flags.size:
        raise InputError(f"`{key}` names column {max(columns)}, but the last site is {flags.size - 1}.")
    flags[list(columns or ())] = True
    return flags


def _refuse(problem: Problem, key: str, sites: Flags, why: str) -> None:
    for site in np.flatnonzero(sites)[:1]:
        raise InputError(f"`{key}` names {problem.site_ids[site]}, which {why}.")
