"""Where, and how much better than today?"""

import math
from typing import Any

import numpy as np

from optimize.travel import TOLERANCE, widened
from pipeline.plans.analyses.entries import positions
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.analyses.trips import Crowd, Trips
from pipeline.plans.answers import Answer, answered

MOST_NAMED = 5


def catchments(subject: Subject) -> list[dict[str, Any]]:
    """Per open site, new ones first: the people that it serves and their mean trip."""
    rows = subject.entry.assignments
    chance = rows["scenario"].map(subject.crowd.chances).to_numpy(float)
    people = subject.crowd.people[positions(subject.demand_ids, rows["demand"])] * chance * rows["share"]
    served, travel = people.groupby(rows["site"]).sum(), (people * rows["travel"]).groupby(rows["site"]).sum()
    new = set(subject.trials.ids(subject.new))
    found = [
        {
            "site": site,
            "new": site in new,
            "people": float(served.get(site, 0.0)),
            "mean_trip": float(travel[site] / served[site]) if served.get(site, 0.0) > 0 else None,
        }
        for site in subject.trials.ids(subject.sites)
    ]
    return sorted(found, key=lambda row: (not row["new"], -row["people"]))


def against_today(subject: Subject, before: Trips | None) -> Answer:
    """`before` holds the trips to the existing sites, or is None where there are none."""
    crowd, after = subject.crowd, subject.trips
    before = None if before is None else {name: before[name] for name in crowd.chances}
    doubts = []
    if not crowd.known(after) or (before is not None and not crowd.known(before)):
        doubts.append(
            "Some trips are longer than the travel table holds, so the figures that need them are empty."
        )
    edges = [band["to"] for band in subject.summary["metrics"].get("bands") or []]
    return answered(
        doubts,
        before=None if before is None else _service(crowd, before, edges),
        after=_service(crowd, after, edges),
        gain=None if before is None else _moved(subject, before, after),
        lose=None if before is None else _moved(subject, after, before),
    )


def _service(crowd: Crowd, trips: Trips, edges: list[float | None]) -> dict[str, Any]:
    bands = None
    if crowd.known(trips):
        limits = [np.finfo(float).max if edge is None else widened(edge) for edge in edges]
        inside = [crowd.expected({name: trip <= limit for name, trip in trips.items()}) for limit in limits]
        people = np.diff(inside, prepend=0.0).tolist()
        bands = [{"to": edge, "people": count} for edge, count in zip(edges, people, strict=True)]
    return {
        "covered": crowd.covered(trips),
        "mean_trip": crowd.mean_trip(trips),
        "longest_trip": crowd.longest_trip(trips),
        "no_route": crowd.no_route(trips),
        "bands": bands,
    }


def _moved(subject: Subject, longer: Trips, shorter: Trips) -> dict[str, Any]:
    """The people whose trip is shorter in `shorter`: by how much, and where it adds up to most."""
    crowd = subject.crowd
    coverage = None
    if crowd.within is not None:
        limit = widened(crowd.within)
        coverage = crowd.expected({n: (shorter[n] <= limit) & ~(longer[n] <= limit) for n in crowd.chances})
    if not (crowd.known(longer) and crowd.known(shorter)):
        return {"people": None, "mean_change": None, "coverage": coverage, "most": []}

    differs = {name: shorter[name] * (1 + TOLERANCE) < longer[name] for name in crowd.chances}
    chance, long_trip, short_trip = np.zeros((3, crowd.people.size))
    for name, probability in crowd.chances.items():
        # Someone who had no route at all gains, but by no number of minutes.
        timed = differs[name] & np.isfinite(longer[name])
        chance[timed] += probability
        long_trip[timed] += probability * longer[name][timed]
        short_trip[timed] += probability * shorter[name][timed]
    change, timed_people = crowd.people * (long_trip - short_trip), math.fsum(crowd.people * chance)
    return {
        "people": crowd.expected(differs),
        "mean_change": float(change.sum() / timed_people) if timed_people else None,
        "coverage": coverage,
        "most": [
            {
                "demand": subject.demand_ids[row],
                "people": float(crowd.people[row]),
                "longer": float(long_trip[row] / chance[row]),
                "shorter": float(short_trip[row] / chance[row]),
            }
            for row in np.argsort(-change, kind="stable")[:MOST_NAMED]
            if change[row] > 0
        ],
    }
