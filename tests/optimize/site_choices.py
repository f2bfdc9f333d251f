"""Small cases with locks, bans, lots and closings, and their best plans by plain enumeration."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

import lokasi

MAXIMISED = {"max_cover", "worst_case_cover", "backup_cover", "max_attendance", "competitive"}
MAXIMISED |= {"p_dispersion", "max_dispersion", "max_sites"}
WITH_CAPACITY = {"max_cover", "p_median", "fixed_charge", "max_attendance"}
CHANCES, SLOWER = (0.7, 0.3), (1.0, 1.4)


@dataclass
class Town:
    travel: np.ndarray
    weight: np.ndarray
    cost: np.ndarray
    size: np.ndarray
    role: list
    lot: list
    xy: np.ndarray
    capacity: np.ndarray | None
    ids: list

    def problem(self):
        scenarios = {f"s{k}": lokasi.Scenario(CHANCES[k], SLOWER[k]) for k in range(2)}
        return lokasi.Problem(
            self.travel,
            self.weight,
            cost=self.cost,
            size=self.size,
            role=self.role,
            lot=self.lot,
            site_xy=self.xy,
            capacity=self.capacity,
            scenarios=scenarios,
            site_ids=self.ids,
        )

    def having(self, role):
        return [site for site, own in enumerate(self.role) if own == role]


def drawn(model, seed, lots=True, capacity=False):
    """A town and a plan's keys. The ids are out of order, so that the solve renumbers the sites."""
    rng = np.random.default_rng([seed, *model.encode()])
    points, role = 4 if capacity else 9, ["existing"] * 3 + ["candidate"] * 5 + ["competitor"]
    lot = [None] * 9
    if lots and rng.random() < 0.7:
        lot = [0, 1, None, *(rng.choice([0, 1, 2, 2, 3, None]) for _ in range(5)), 2]
    weight = rng.integers(1, 20, points) * 1.0
    town = Town(
        rng.uniform(0, 12, (points, 9)),
        weight,
        rng.integers(1, 12, 9) * 1.0,
        rng.uniform(1, 3, 9),
        role,
        lot,
        rng.uniform(0, 10, (9, 2)),
        weight.sum() * rng.uniform(0.2, 0.6, 9) if capacity else None,
        [f"s{k}" for k in rng.permutation(9)],
    )
    order, keys = rng.permutation(8).tolist(), {"within": 8.0 if "_cover" in model[3:] else 5.0}
    if model != "max_sites" and (model not in ("set_cover", "fixed_charge", "competitive") or seed % 2):
        keys["add"] = int(rng.integers(1, 4))
    if rng.random() < 0.6:
        keys["lock"] = order[:1]
    if rng.random() < 0.6:
        keys["ban"] = order[1 : int(rng.integers(2, 4))]
    if rng.random() < 0.6:
        keys["may_close"] = True if rng.random() < 0.5 else [0, 2]
        if rng.random() < 0.6:
            keys["min_close"] = int(rng.integers(1, 3))
        if rng.random() < 0.5:
            keys["max_close"] = keys.get("min_close", 0) + int(rng.integers(0, 2))
    if rng.random() < 0.25:
        keys["budget"] = float(rng.integers(6, 20))
    if rng.random() < 0.2:
        keys["max_open"] = int(rng.integers(3, 6))
    if rng.random() < 0.2 or model == "max_sites":
        keys["spacing"] = 2.0
    return town, keys


def closings(town, opened):
    taken = {town.lot[site] for site in opened} - {None}
    return [site for site in town.having("existing") if site not in opened and town.lot[site] not in taken]


def allowed(town, keys, opened):
    new, ban = [site for site in opened if town.role[site] == "candidate"], set(keys.get("ban", []))
    lots = [town.lot[site] for site in opened if town.lot[site] is not None]
    may = town.having("existing") if keys.get("may_close") is True else keys.get("may_close", [])
    closed = set(closings(town, opened))
    return (
        len(set(lots)) == len(lots)
        and set(keys.get("lock", [])) <= set(opened)
        and not ban & set(opened)
        and closed <= {*may, *ban}
        and keys.get("min_close", 0) <= len(closed & set(may)) <= keys.get("max_close", 9)
        and keys.get("add", len(new)) == len(new)
        and len(opened) <= keys.get("max_open", 9)
        and town.cost[new].sum() <= keys.get("budget", math.inf)
        and all(
            math.dist(town.xy[a], town.xy[b]) >= keys.get("spacing", 0) for a in new for b in opened if a != b
        )
    )


def _assigned(town, opened, gain, must):
    """The most that the demand gains at `opened`. `gain` is demand × sites, per unit of weight."""
    if town.capacity is None:
        each = gain[:, opened].max(axis=1, initial=-math.inf if must else 0.0)
        return float(town.weight @ each)
    best = -math.inf
    for sites in itertools.product([*opened] + [None] * (not must), repeat=len(town.weight)):
        pairs = [(row, site) for row, site in enumerate(sites) if site is not None]
        if all(sum(town.weight[i] for i, j in pairs if j == site) <= town.capacity[site] for site in opened):
            best = max(best, sum(town.weight[i] * gain[i, j] for i, j in pairs))
    return best


def decay(keys, trip):
    within, kind = keys["within"], keys.get("decay", "linear")
    if kind == "gaussian":
        return np.exp(-((trip / keys.get("sigma", within / 2.4477)) ** 2) / 2) * (trip <= within)
    return (np.exp(-keys["beta"] * trip) if kind == "exponential" else 1 - trip / within) * (trip <= within)


def revenue(town, keys, opened):
    """Own revenue, and that of all shops."""
    own = everyone = 0.0
    for chance, slower in zip(CHANCES, SLOWER, strict=True):
        pull = town.size * decay({"decay": "gaussian"} | keys, town.travel * slower)
        ours, total = pull[:, opened].sum(axis=1), pull[:, opened + town.having("competitor")].sum(axis=1)
        own += chance * town.weight[total > 0] @ (ours[total > 0] / total[total > 0])
        everyone += chance * town.weight[total > 0].sum()
    return own, everyone


def value(town, model, keys, opened):
    """The objective, or None where the model does not allow these sites."""
    trips = [town.travel * slower for slower in SLOWER]
    counts = [(trip[:, opened] <= keys["within"]).sum(axis=1) for trip in trips]
    new_cost = sum(town.cost[site] for site in opened if town.role[site] == "candidate")
    apart = [math.dist(town.xy[a], town.xy[b]) for a, b in itertools.combinations(opened, 2)]

    def expected(gain, must=False):
        return sum(
            p * _assigned(town, opened, gain(trip), must) for p, trip in zip(CHANCES, trips, strict=True)
        )

    if model == "competitive" and "target_share" in keys:
        own, everyone = revenue(town, keys, opened)
        return new_cost if everyone and own / everyone >= keys["target_share"] else None
    found = {
        "max_cover": lambda: expected(lambda trip: trip <= keys["within"]),
        "max_attendance": lambda: expected(lambda trip: decay(keys, trip)),
        "worst_case_cover": lambda: min(town.weight @ (count > 0) for count in counts),
        "set_cover": lambda: new_cost if np.all(counts) else math.inf,
        "backup_cover": lambda: (
            np.dot(CHANCES, (np.array(counts) > 1) @ town.weight) if np.all(counts) else math.inf
        ),
        "p_median": lambda: -expected(np.negative, must=True),
        "fixed_charge": lambda: town.cost[opened].sum() - expected(np.negative, must=True),
        "p_center": lambda: trips[1][:, opened].min(axis=1, initial=math.inf).max(),
        "p_dispersion": lambda: min(apart, default=math.inf),
        "max_dispersion": lambda: np.mean(apart or math.inf),
        "max_sites": lambda: len(opened),
        "competitive": lambda: (
            revenue(town, keys, opened)[0]
            - town.cost[opened].sum()
            - 0.75 * town.cost[closings(town, opened)].sum()
        ),
    }[model]()
    return float(found) if math.isfinite(found) else None


def best(town, model, keys):
    plans = (list(sites) for count in range(9) for sites in itertools.combinations(range(8), count))
    values = [value(town, model, keys, opened) for opened in plans if allowed(town, keys, opened)]
    pick = max if model in MAXIMISED and "target_share" not in keys else min
    return pick((one for one in values if one is not None), default=None)


def check(town, model, keys, **solver):
    """The solve finds the best plan, or each of its remedies gives one."""
    found, wanted = lokasi.solve(town.problem(), model, **keys, **solver), best(town, model, keys)
    if wanted is None:
        assert found.status == "infeasible", keys
        remedies = found.details["remedies"]
        changes = [{one["key"]: one["value"]} for one in remedies]
        if remedies and remedies[0]["together"]:
            changes = [{one["key"]: one["value"] for one in remedies}]
        for change in changes:
            if change.keys() <= keys.keys():
                assert best(town, model, keys | change) is not None, (keys, change)
        return found
    assert found.status == "optimal", (keys, found.reason)
    assert math.isclose(found.objective, wanted, rel_tol=2e-6, abs_tol=1e-9), keys
    assert allowed(town, keys, found.open)
    assert math.isclose(value(town, model, keys, found.open), wanted, rel_tol=2e-6, abs_tol=1e-9)
    assert found.closed == closings(town, found.open)
    return found
