"""A limit's case as its textbook program, handed to HiGHS with no start and no reduction."""

from typing import Any

import numpy as np

from benchmarks.limit_cases import WITHIN, ClusteredCity, LimitCase


def plain_highs(city: ClusteredCity, case: LimitCase, seconds: float) -> tuple[float | None, float | None]:
    """Its objective and gap, or None for each without a plan. The variables are the sites, then who is served."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array, eye_array, hstack

    (homes, sites), keys, capacity = city.minutes.shape, case.keys, case.capacity(city)
    near = city.minutes <= (case.reach if case.covers else np.inf)
    rows: list[LinearConstraint] = []

    def add(on_sites: Any, on_served: Any, least: float, most: float) -> None:
        given = on_served if on_sites is None else on_sites
        height = 1 if given.ndim == 1 else given.shape[0]
        parts = [
            csr_array((height, width) if part is None else part.reshape(height, width))
            for part, width in ((on_sites, sites), (on_served, people.size))
        ]
        rows.append(LinearConstraint(hstack(parts), least, most))

    if case.covers and capacity is None:
        people, trips = city.people, np.zeros(homes)
        add(-csr_array(near).astype(np.float64), eye_array(homes), -np.inf, 0)
    else:
        home, site = np.nonzero(near)
        people, trips, pair = city.people[home], city.minutes[home, site], np.arange(home.size)
        add(
            None, csr_array((np.ones(pair.size), (home, pair)), (homes, pair.size)), float(not case.covers), 1
        )
        add(
            csr_array((-np.ones(pair.size), (pair, site)), (pair.size, sites)),
            eye_array(pair.size),
            -np.inf,
            0,
        )
        if capacity is not None:
            add(
                -capacity * eye_array(sites),
                csr_array((people, (site, pair)), (sites, pair.size)),
                -np.inf,
                0,
            )
    if "add" in keys:
        add(np.ones(sites), None, keys["add"], keys["add"])
    if "budget" in keys:
        add(city.cost, None, 0, keys["budget"])
    if "spacing" in keys:
        close = np.argwhere(
            np.triu(np.linalg.norm(city.site_xy[:, None] - city.site_xy, axis=2) < keys["spacing"], 1)
        )
        ends = np.ones(close.size), (np.repeat(np.arange(len(close)), 2), close.ravel())
        add(csr_array(ends, (len(close), sites)), None, 0, 1)
    if share := keys.get("share") or keys.get("min_share"):
        add(None, people * (trips <= WITHIN), share * city.people.sum(), np.inf)
    if "max_mean" in keys:
        add(None, people * trips, 0, keys["max_mean"] * city.people.sum())

    if "share" in keys:
        cost = np.append(np.ones(sites), 0 * people)
    elif case.covers:
        cost = np.append(np.zeros(sites), -people)
    else:
        cost = np.append(city.cost * case.priced, keys.get("rate", 1.0) * people * trips)
    whole = np.append(np.ones(sites), np.full(people.size, capacity is not None and not keys.get("split")))
    found = milp(
        cost, constraints=rows, integrality=whole, bounds=Bounds(0, 1), options={"time_limit": seconds}
    )
    if found.x is None:
        return None, None
    return abs(found.fun), abs(found.fun - found.mip_dual_bound) / max(
        abs(found.fun), abs(found.mip_dual_bound)
    )
