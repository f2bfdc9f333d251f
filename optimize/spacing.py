"""Sites that are too close to be open together."""

from collections.abc import Callable

import numpy as np

from optimize.case import Case
from optimize.errors import InputError
from optimize.travel import TOLERANCE, Flags, Floats, Indices


def between_usable(case: Case) -> Floats:
    assert case.problem.separation is not None
    return case.problem.separation[np.ix_(case.usable, case.usable)]


def too_close(case: Case, spacing: float, exempt: Flags) -> Flags:
    """Usable × usable sites. Two `exempt` sites may stand as they do."""
    near = between_usable(case) < spacing * (1 - TOLERANCE)
    near[np.ix_(exempt[case.usable], exempt[case.usable])] = False
    np.fill_diagonal(near, False)
    return near


def spacing_conflicts(case: Case) -> Flags | None:
    """Sites × sites: the pairs, one of them new, that break the plan's `spacing`. None without that key."""
    if case.settings.spacing is None:
        return None
    assert case.problem.separation is not None
    near = case.problem.separation < case.settings.spacing * (1 - TOLERANCE)
    np.fill_diagonal(near, False)
    return near & (case.new[:, None] | case.new)


def check_separation(case: Case) -> None:
    """For the models whose objective is a separation."""
    if case.problem.separation is None:
        raise InputError(f"Model `{case.model.name}` needs `separation`, or `site_xy` to measure it from.")
    for pair in np.argwhere(np.isinf(between_usable(case)))[:1]:
        a, b = (case.problem.site_ids[site] for site in np.flatnonzero(case.usable)[pair])
        raise InputError(
            f"Model `{case.model.name}` needs the separation of sites {a} and {b}, which is missing."
        )


def cliques(conflicts: Flags, check_time: Callable[[], None]) -> tuple[Indices, Indices]:
    """Groups in which all conflict with all, and that hold every conflict, as (group, member) pairs.

    "At most one of each group" is both smaller and tighter than a row for each pair.
    """
    packed = np.packbits(conflicts, axis=1, bitorder="little")
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in packed]
    pending = neighbours.copy()
    groups: list[list[int]] = []
    for first in range(len(neighbours)):
        check_time()
        while pending[first]:
            members, joined = [first], 1 << first
            eligible, wanted = neighbours[first], pending[first]
            while eligible:
                member = (eligible & pending[first] or eligible & wanted or eligible).bit_length() - 1
                members.append(member)
                joined |= 1 << member
                eligible &= neighbours[member]
                wanted |= pending[member]
            for member in members:
                pending[member] &= ~joined
            groups.append(members)
    row = np.repeat(np.arange(len(groups)), np.array([len(group) for group in groups], dtype=np.intp))
    return row, np.array([member for group in groups for member in group], dtype=np.intp)
