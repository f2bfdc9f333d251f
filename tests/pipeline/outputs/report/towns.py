"""Seeded towns with every model, and their figures worked out from `tables/` with none of the product's code."""

import json
from functools import wraps

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

WITHIN, SIDE, STEP = 2.2, 5, 0.006
CHANCES = {"usual": 0.6, "slow": 0.25, "flood": 0.15}
SPEND, BUSY = 40, 0.3
FREE = "capacity = false"
PLANS = f"""
cover = {{ model = "max_cover", add = [1, 2], within = {WITHIN}, {FREE} }}
full = {{ model = "max_cover", add = 2, within = {WITHIN}, split = true }}
swap = {{ model = "max_cover", add = 2, within = {WITHIN}, may_close = true, max_open = 3, split = true }}
worst = {{ model = "worst_case_cover", add = 1, within = {WITHIN}, {FREE} }}
fair = {{ model = "fair_cover", add = 2, within = {WITHIN}, {FREE} }}
busy = {{ model = "busy_cover", add = 1, within = {WITHIN}, vehicles = 6, busy = {BUSY}, max_per_site = 2, {FREE} }}
least = {{ model = "set_cover", within = {WITHIN}, share = 0.4, {FREE} }}
twice = {{ model = "backup_cover", add = 3, within = 9, {FREE} }}
median = {{ model = "p_median", add = 2, within = {WITHIN}, {FREE} }}
packed = {{ model = "p_median", add = 4, split = true }}
centre = {{ model = "p_center", add = 1, {FREE} }}
cost = {{ model = "fixed_charge", may_close = true, {FREE} }}
chain = {{ model = "two_tier", add = 1, inbound_rate = 0, {FREE} }}
apart = {{ model = "p_dispersion", add = 2, {FREE} }}
spread = {{ model = "max_dispersion", add = 2, {FREE} }}
most = {{ model = "max_sites", spacing = 1, {FREE} }}
trade = {{ model = "competitive", add = 1, within = 4, spend = {SPEND}, may_close = true, {FREE} }}
share = {{ model = "competitive", target_share = 0.8, within = 4, spend = {SPEND}, {FREE} }}
attend = {{ model = "max_attendance", add = 2, within = {WITHIN}, {FREE} }}
free = {{ model = "weber", add = 1, {FREE} }}
offer = {{ model = "evaluate", sites = ["s3"], within = {WITHIN}, {FREE} }}
small = {{ model = "evaluate", sites = ["s3"], within = {WITHIN}, split = true }}
"""


def write_town(folder, seed):
    """Homes at the corners of a street grid. The flood closes one street and the shop on it.

    With an odd seed, plans weigh something else than people.
    """
    random = np.random.default_rng(seed)
    corners = 30 + STEP * np.indices((SIDE, SIDE)).reshape(2, -1).T * 1.0 - [0, 30]
    homes = pd.DataFrame(
        {"id": [f"h{k}" for k in range(SIDE**2)], "lon": corners[:, 0], "lat": corners[:, 1]}
    )
    homes["population"] = random.integers(100, 900, len(homes))
    homes["spending"] = homes["population"] * (random.uniform(0.5, 2, len(homes)) if seed % 2 else 1)
    homes["ward"] = np.repeat(["West", "West", "Middle", "East", "East"], SIDE)
    homes.to_csv(folder / "homes.csv", index=False)

    spots = corners[random.permutation(len(corners))[:10]] + random.uniform(0, STEP / 9, (10, 2))
    spots[0] = [30 + 1.5 * STEP, 2 * STEP]
    sites = pd.DataFrame({"id": [f"s{k}" for k in range(10)], "lon": spots[:, 0], "lat": spots[:, 1]})
    sites.assign(
        name=[f"Shop {letter}" for letter in "ABCDEFGHIJ"],
        role=["existing", "existing", "competitor"] + ["candidate"] * 7,
        cost=random.integers(2_000, 9_000, 10),
        capacity=(homes["spending"].sum() * random.uniform(0.21, 0.25, 10)).round(),
        size=random.integers(100, 300, 10),
    ).to_csv(folder / "sites.csv", index=False)

    grid = corners.reshape(SIDE, SIDE, 2)
    streets = [
        {"type": "LineString", "coordinates": line.tolist()} for line in [*grid, *grid.transpose(1, 0, 2)]
    ]
    ring = spots[0] + STEP / 5 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    for name, shapes in {
        "roads": streets,
        "flood": [{"type": "Polygon", "coordinates": [ring.tolist()]}],
    }.items():
        features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
        (folder / f"{name}.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": features})
        )
    (folder / "study.toml").write_text(
        f"""
        demand = {{ path = "homes.csv", weight = "spending", district = "ward" }}
        sites = [{{ path = "sites.csv", role = "role" }}]
        plants = [{{ path = "homes.csv" }}]
        hazards.flood = {{ path = "flood.geojson" }}
        travel = {{ source = "roads", path = "roads.geojson", unit = "minutes" }}
        analyses = {{ draws = 0, time_limit = 600 }}
        output.travel = true
        scenarios.usual = {{ probability = {CHANCES["usual"]} }}
        scenarios.slow = {{ probability = {CHANCES["slow"]}, multiplier = 1.5 }}
        scenarios.flood = {{ probability = {CHANCES["flood"]}, closes_roads = "flood" }}
        [plans]
        {PLANS}
        """
    )
    return folder / "study.toml"


def remembered(method):
    """Each figure is asked for by many cells."""

    @wraps(method)
    def once(self, *arguments):
        key = (
            method.__name__,
            repr([(one["name"], one["add"]) if isinstance(one, dict) else one for one in arguments]),
        )
        if key not in self.known:
            self.known[key] = method(self, *arguments)
        return self.known[key]

    return once


class Town:
    """The files under `tables/`. A `scenario` of None asks for the average."""

    def __init__(self, out):
        self.homes, self.sites = (
            pd.read_parquet(out / f"tables/{n}.parquet").set_index("id") for n in ("demand", "sites")
        )
        self.assignments = pd.read_parquet(out / "tables/assignments.parquet")
        self.people, self.weight = self.homes["population"], self.homes["weight"]
        self.existing = self.sites.index[self.sites["role"] == "existing"].tolist()
        self.trips, self.known = {}, {}
        for name, rows in pd.read_parquet(out / "tables/travel.parquet").groupby("scenario"):
            trips = rows.pivot(index="demand", columns="site", values="travel")
            trips = trips.reindex(index=self.homes.index, columns=self.sites.index).fillna(np.inf)
            trips.loc[:, (self.sites["hazard"] == name).to_numpy()] = np.inf
            self.trips[name] = trips

    @remembered
    def nearest(self, sites, scenario):
        """Rows of people, weight and trip to the nearest of `sites`."""
        parts = [
            pd.DataFrame(
                {
                    "people": p * self.people,
                    "weight": p * self.weight,
                    "travel": self.trips[name][sites].min(axis=1),
                }
            )
            for name, p in chances(scenario).items()
        ]
        return pd.concat(parts).loc[lambda rows: rows["travel"] < np.inf]

    @remembered
    def assigned(self, plan, scenario):
        """The same for those whom the plan's own sites serve, with the site."""
        rows = self.assignments
        rows = rows[(rows["plan"] == plan["name"]) & (rows["add"].fillna(-1) == (plan["add"] or -1))]
        rows = rows[rows["site"].isin(plan["open"])]
        part = rows["share"] * rows["scenario"].map(
            chances(scenario) if len(plan["metrics"]["scenarios"]) > 1 else lambda _: 1
        ).fillna(0)
        rows = rows.assign(
            people=part * rows["demand"].map(self.people), weight=part * rows["demand"].map(self.weight)
        )
        return rows[part > 0]

    @remembered
    def most_served(self, sites, within, scenario):
        """The most weight that these sites have room for, as a linear program."""
        total = 0.0
        for name, chance in chances(scenario).items():
            near = self.trips[name][sites].to_numpy() <= within
            homes, shops = near.shape
            limits = [
                LinearConstraint(np.kron(np.eye(homes), np.ones(shops)), ub=self.weight),
                LinearConstraint(np.kron(np.ones(homes), np.eye(shops)), ub=self.sites["capacity"][sites]),
            ]
            best = milp(
                -np.ones(near.size), constraints=limits, bounds=Bounds(0, np.where(near, np.inf, 0).ravel())
            )
            total -= chance * best.fun
        return total


def chances(scenario):
    return CHANCES if scenario is None else {scenario: 1.0}


def covered(rows, within, counting="people"):
    return rows[counting][rows["travel"] <= within].sum()


def mean_trip(rows):
    return np.average(rows["travel"], weights=rows["people"])
