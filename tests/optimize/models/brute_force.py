"""The optimum by trying every set of sites, written from the docs and not from the solvers.

A model that this file does not know is scored by its own evaluator, so it needs no entry here.
"""

import itertools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from optimize.errors import WrongPlanError
from optimize.evaluate.verify import rescore
from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from optimize.solution import Outcome
from tests.optimize.models.exact_lp import minimum

SERVING = ("p_median", "p_center", "fixed_charge", "two_tier", "evaluate")
LEEWAY = 1 + 1e-9


@dataclass
class View:
    """One scenario: trips to every site, and the demand that must be served or be near a site."""

    chance: float
    trips: np.ndarray
    needy: np.ndarray


def optimum(problem, model, keys, split_leeway=0.0):
    """None where there is no plan. `split_leeway` loosens the limits on split flows by that share."""
    search = Search(problem, model, keys, split_leeway)
    values = [value for opened in search.site_sets() if (value := search.value(opened)) is not None]
    return (max if models()[model].maximize else min)(values, default=None)


class Search:
    def __init__(self, problem, model, keys, split_leeway):
        self.problem, self.model, self.keys = problem, model, keys
        self.loose = 1 + Fraction(split_leeway)
        self.weight = self.worth = problem.weight
        if keys.get("weighting") == "density":
            self.worth = self.weight / self.weight.sum() * problem.density / problem.density.max()
        self.capacity = None if keys.get("capacity") is False else problem.capacity
        self.existing = np.flatnonzero(problem.role == "existing").tolist()
        allowed = (
            keys.get("sites", []) if model == "evaluate" else keys.get("candidates", range(problem.shape[1]))
        )
        self.new = [
            j for j in allowed if problem.role[j] == "candidate" and problem.safe[j] and keys.get("add") != 0
        ]
        self.views = [self.view(name, scenario) for name, scenario in problem.scenarios.items()]

    def view(self, name, scenario):
        trips = self.problem.table(name).dense() * scenario.multiplier
        trips[:, scenario.out_of_service] = np.inf
        if self.model in SERVING:
            trips[scenario.cut_off] = np.inf
        needy = (
            (self.weight > 0) | ((self.problem.load > 0) & (self.capacity is not None))
        ) & ~scenario.cut_off
        reaching = self.new + self.existing
        if "unserved_penalty" in self.keys:
            allowed = self.keys.get("candidates", range(self.problem.shape[1]))
            reaching += [j for j in allowed if self.problem.role[j] == "candidate" and self.problem.safe[j]]
        if reaching:
            needy &= np.isfinite(trips[:, reaching]).any(axis=1)
        return View(scenario.probability, trips, needy)

    def site_sets(self):
        keys, problem = self.keys, self.problem
        closable = self.existing if keys.get("may_close") is True else keys.get("may_close") or []
        for added in [self.new] if self.model == "evaluate" else subsets(self.new):
            for closed in subsets(closable):
                opened = sorted({*added, *self.existing} - {*closed})
                gaps = [
                    problem.separation[a, b] for a in added for b in opened if a != b and "spacing" in keys
                ]
                if (
                    len(added) == keys.get("add", len(added))
                    and len(closed) <= keys.get("max_close", np.inf)
                    and keys.get("min_open", 0) <= len(opened) <= keys.get("max_open", np.inf)
                    and ("budget" not in keys or problem.cost[list(added)].sum() <= keys["budget"] * LEEWAY)
                    and all(gap * LEEWAY >= keys["spacing"] for gap in gaps)
                ):
                    yield opened

    def value(self, opened):
        if not hasattr(self, self.model):
            return self.by_evaluator(opened)
        if "max_travel" in self.keys and self.model not in SERVING:
            near = [self.trips(view, opened, self.keys["max_travel"]) for view in self.views]
            if not all(
                np.isfinite(t).any(axis=1)[v.needy].all() for t, v in zip(near, self.views, strict=True)
            ):
                return None
        return getattr(self, self.model)(opened)

    def by_evaluator(self, opened):
        case = prepare(self.problem, models()[self.model], settings_from(self.model, self.keys))
        try:
            return rescore(case, Outcome(np.array(opened, dtype=int)))[1].objective
        except WrongPlanError:
            return None

    def trips(self, view, opened, limit=np.inf):
        trips = view.trips[:, opened]
        return np.where(trips <= limit * LEEWAY, trips, np.inf)

    def least(self, opened, parts, levels=()):
        """The least total cost of assigning demand, or None.

        Each part is one scenario's demand × choice costs, the last choice being "unserved" and inf
        barring one. Each level is such an array per part, and a limit on its total.
        """
        if self.keys.get("split") and (self.capacity is not None or levels):
            return self.least_split(opened, parts, levels)
        if self.capacity is None and not levels:
            total = sum(costs.min(axis=1).sum() for costs in parts)
            return total if np.isfinite(total) else None
        totals = np.zeros((1, 1 + len(levels)))
        for k, costs in enumerate(parts):
            picks = np.array(
                list(itertools.product(*(np.flatnonzero(np.isfinite(row)) for row in costs))), int
            )
            picks = picks.reshape(-1, len(costs))
            for position, site in enumerate(opened if self.capacity is not None else []):
                picks = picks[(picks == position) @ self.problem.load <= self.capacity[site] * LEEWAY]
            arrays = [costs, *(level[0][k] for level in levels)]
            sums = np.stack([array[np.arange(len(costs)), picks].sum(axis=1) for array in arrays], axis=1)
            totals = (totals[:, None] + sums).reshape(-1, 1 + len(levels))
        fine = (totals[:, 1:] <= [limit for _, limit in levels]).all(axis=1)
        return totals[fine, 0].min() if fine.any() else None

    def least_split(self, opened, parts, levels):
        cells = [(k, i, j) for k, costs in enumerate(parts) for i, j in np.argwhere(np.isfinite(costs))]
        rows = [[level[k][i, j] for k, i, j in cells] for level, _ in levels]
        limits = [limit for _, limit in levels]
        for part in range(len(parts)):
            for demand, sign in itertools.product(range(self.weight.size), (1, -1)):
                rows.append([sign * int((k, i) == (part, demand)) for k, i, _ in cells])
                limits.append(sign)
            for position, site in enumerate(opened if self.capacity is not None else []):
                rows.append([self.problem.load[i] * ((k, j) == (part, position)) for k, i, j in cells])
                limits.append(Fraction(self.capacity[site]) * self.loose)
        return minimum([parts[k][i, j] for k, i, j in cells], rows, limits)

    def covered(self, view, opened):
        limit = self.keys["within"]
        trips = self.trips(
            view,
            opened,
            min(limit, self.keys.get("max_travel", limit) if self.capacity is not None else limit),
        )
        if self.capacity is None:
            return self.worth[np.isfinite(trips).any(axis=1)].sum()
        if self.keys.get("split"):
            lost = self.least(opened, [np.c_[np.where(np.isfinite(trips), 0, np.inf), self.worth]])
            return float(sum(map(Fraction, self.worth)) - lost)
        gained = np.where(np.isfinite(trips), -self.worth[:, None], np.inf)
        return -self.least(opened, [np.c_[gained, 0 * self.worth]])

    def serves(self, view, opened, trips, demand):
        costs = np.c_[np.where(np.isfinite(trips), 0, np.inf), np.where(demand, np.inf, 0)]
        return self.least(opened, [costs]) is not None

    def max_cover(self, opened):
        return sum(view.chance * self.covered(view, opened) for view in self.views)

    def two_tier(self, opened):
        """With one free plant."""
        return self.fixed_charge(opened)

    def max_attendance(self, opened):
        limit, total = self.keys["within"], 0.0
        reach = min(limit, self.keys.get("max_travel", limit) if self.capacity is not None else limit)
        for view in self.views:
            trips = self.trips(view, opened, reach)
            share = (1 - trips / limit).clip(0)
            gained = np.where(np.isfinite(trips), -self.worth[:, None] * share, np.inf)
            total -= view.chance * float(self.least(opened, [np.c_[gained, 0 * self.worth]]))
        return total

    def worst_case_cover(self, opened):
        return min(self.covered(view, opened) for view in self.views)

    def fair_cover(self, opened):
        groups = [own for own in np.eye(2)[:, np.arange(self.weight.size) % 2] * self.weight if own.any()]
        near = sum(
            view.chance * np.isfinite(self.trips(view, opened, self.keys["within"])).any(axis=1)
            for view in self.views
        )
        return min(near @ own / own.sum() for own in groups)

    def busy_cover(self, opened):
        values = []
        for fleet in map(list, itertools.combinations_with_replacement(opened, self.keys["vehicles"])):
            value = 0.0
            for view in self.views:
                near = np.isfinite(self.trips(view, fleet, self.keys["within"])).sum(axis=1)
                value += view.chance * self.weight @ (1 - self.keys["busy"] ** near)
                if "max_travel" in self.keys:
                    reached = np.isfinite(self.trips(view, fleet, self.keys["max_travel"])).any(axis=1)
                    value += 0 if reached[view.needy].all() else -np.inf
            values.append(value)
        return max((value for value in values if value >= 0), default=None)

    def set_cover(self, opened):
        share, limit = self.keys.get("share", 1), self.keys["within"]
        if share == 1:
            limit = limit if self.capacity is None else min(limit, self.keys.get("max_travel", limit))
            fine = all(
                self.serves(v, opened, self.trips(v, opened, limit), self.weight > 0) for v in self.views
            )
        else:
            fine = self.worst_case_cover(opened) * self.leeway >= share * self.weight.sum()
        return sum(self.problem.cost[j] for j in opened if j not in self.existing) if fine else None

    @property
    def leeway(self):
        return float(self.loose) if self.keys.get("split") else LEEWAY

    def backup_cover(self, opened):
        counts = [
            np.isfinite(self.trips(view, opened, self.keys["within"])).sum(axis=1) for view in self.views
        ]
        if all(count[self.weight > 0].all() for count in counts):
            return sum(
                v.chance * self.weight[count > 1].sum() for v, count in zip(self.views, counts, strict=True)
            )
        return None

    def p_median(self, opened):
        keys, parts, mean, share = self.keys, [], [], []
        for view in self.views:
            trips = self.trips(view, opened, keys.get("max_travel", np.inf))
            routed, people = np.isfinite(trips), view.chance * self.weight[:, None]
            trips, nothing = np.where(routed, trips, 0), 0 * self.weight
            unserved = people[:, 0] * keys["unserved_penalty"] if "unserved_penalty" in keys else np.inf
            if self.model == "evaluate" and "unserved_penalty" not in keys:
                unserved = np.where(routed.any(axis=1), np.inf, 0)
            served = np.where(routed, people * keys.get("rate", 1) * trips, np.inf)
            parts.append(np.c_[served, np.where(view.needy, unserved, 0)])
            mean.append(np.c_[people * (trips - keys.get("max_mean", 0) * self.leeway), nothing])
            share.append(np.c_[-people * (trips <= keys.get("within", 0) * LEEWAY), nothing])
        levels = [(mean, 0)] * ("max_mean" in keys)
        levels += [(share, -keys.get("min_share", 0) * self.weight.sum() / self.leeway)] * (
            "min_share" in keys
        )
        total = self.least(opened, parts, levels)
        return None if total is None else float(total)

    evaluate = p_median

    def fixed_charge(self, opened):
        travel = self.p_median(opened)
        return None if travel is None else travel + self.problem.cost[opened].sum()

    def p_center(self, opened):
        penalty, radii = self.keys.get("unserved_penalty"), []
        for view in self.views:
            trips = self.trips(view, opened, self.keys.get("max_travel", np.inf))
            needy = view.needy & ((self.weight > 0) | (penalty is None))
            enough = (
                radius
                for radius in np.unique(np.append(trips[np.isfinite(trips)], 0))
                if self.serves(
                    view,
                    opened,
                    np.where((trips <= radius) | (self.weight == 0)[:, None], trips, np.inf),
                    needy,
                )
            )
            radii.append(min(next(enough, np.inf), np.inf if penalty is None else penalty))
        return max(radii) if np.isfinite(max(radii)) else None

    def separations(self, opened):
        return [self.problem.separation[pair] for pair in itertools.combinations(opened, 2)]

    def p_dispersion(self, opened):
        return min(self.separations(opened), default=None)

    def max_dispersion(self, opened):
        return np.mean(self.separations(opened)) if len(opened) > 1 else None

    def max_sites(self, opened):
        return len(opened)


def subsets(items):
    return itertools.chain.from_iterable(itertools.combinations(items, k) for k in range(len(items) + 1))
