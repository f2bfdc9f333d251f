"""The catchments of a plan, and its trips against those of today."""

import math

import numpy as np

from optimize.travel import TOLERANCE, widened
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.analyses.trips import Population, Trips
from pipeline.plans.answers import (
    AgainstToday,
    Answer,
    ChangedTrip,
    PeopleInBand,
    SiteCatchment,
    TripChanges,
    TripFigures,
    answered,
)
from pipeline.plans.places import positions

MOST_NAMED = 5


def catchments(subject: Subject, population: Population) -> list[SiteCatchment]:
    """Per open site, new ones first: the people that it serves and their mean trip."""
    rows = subject.entry.assignments
    point, people = positions(subject.demand_ids, rows["demand"]), rows["share"] * 0.0
    for name, chance in population.chances.items():
        people = people.mask(rows["scenario"] == name, chance * population.of(name)[point] * rows["share"])
    served, travel = people.groupby(rows["site"]).sum(), (people * rows["travel"]).groupby(rows["site"]).sum()
    near = None
    if population.within is not None and subject.model.serves_all:
        near = people.where(rows["travel"] <= widened(population.within), 0.0).groupby(rows["site"]).sum()
    new = set(subject.trials.ids(subject.new))
    found = [
        SiteCatchment(
            site=site,
            new=site in new,
            people=float(served.get(site, 0.0)),
            mean_trip=float(travel[site] / served[site]) if served.get(site, 0.0) > 0 else None,
            covered=None if near is None else float(near.get(site, 0.0)),
        )
        for site in subject.trials.ids(subject.sites)
    ]
    return sorted(found, key=lambda row: (not row.new, -row.people))


def against_today(subject: Subject, population: Population, before: Trips | None) -> Answer[AgainstToday]:
    """`before` holds the trips to the existing sites, or is None where there are none."""
    after = {name: subject.trips[name] for name in population.chances}
    before = None if before is None else {name: before[name] for name in population.chances}
    doubts = []
    if not population.known(after) or (before is not None and not population.known(before)):
        doubts.append(
            "Some trips are longer than the travel table holds, so the figures that need them are empty."
        )
    edges = subject.entry.metrics.band_edges
    figures = AgainstToday(
        before=None if before is None else _figures(population, before, edges),
        after=_figures(population, after, edges),
        gain=None if before is None else _moved(subject, population, before, after),
        lose=None if before is None else _moved(subject, population, after, before),
    )
    return answered(figures, doubts)


def _figures(population: Population, trips: Trips, edges: list[float | None]) -> TripFigures:
    bands = None
    if population.known(trips):
        limits = [np.finfo(float).max if edge is None else widened(edge) for edge in edges]
        inside = [
            population.expected({name: trip <= limit for name, trip in trips.items()}) for limit in limits
        ]
        people = np.diff(inside, prepend=0.0).tolist()
        bands = [PeopleInBand(edge, count) for edge, count in zip(edges, people, strict=True)]
    return TripFigures(
        covered=population.covered(trips),
        mean_trip=population.mean_trip(trips),
        longest_trip=population.longest_trip(trips),
        no_route=population.no_route(trips),
        bands=bands,
    )


def _moved(subject: Subject, population: Population, longer: Trips, shorter: Trips) -> TripChanges:
    """The people whose trip is shorter in `shorter`: by how much, and where it adds up to most."""
    coverage = None
    if population.within is not None:
        limit = widened(population.within)
        coverage = population.expected(
            {n: (shorter[n] <= limit) & ~(longer[n] <= limit) for n in population.chances}
        )
    if not (population.known(longer) and population.known(shorter)):
        return TripChanges(None, None, coverage, [])

    differs = {name: shorter[name] * (1 + TOLERANCE) < longer[name] for name in population.chances}
    chance, long_trip, short_trip = np.zeros((3, population.people.size))
    for name, probability in population.chances.items():
        # Someone who had no route at all gains, but by no number of minutes.
        timed = differs[name] & np.isfinite(longer[name])
        expected = population.people[timed]
        part = probability * (population.of(name)[timed] / np.where(expected > 0, expected, 1.0))
        chance[timed] += part
        long_trip[timed] += part * longer[name][timed]
        short_trip[timed] += part * shorter[name][timed]
    change, timed_people = population.people * (long_trip - short_trip), math.fsum(population.people * chance)
    return TripChanges(
        people=population.expected(differs),
        mean_change=float(change.sum() / timed_people) if timed_people else None,
        coverage=coverage,
        most=[
            ChangedTrip(
                demand=subject.demand_ids[row],
                people=float(population.people[row]),
                longer=float(long_trip[row] / chance[row]),
                shorter=float(short_trip[row] / chance[row]),
            )
            for row in np.argsort(-change, kind="stable")[:MOST_NAMED]
            if change[row] > 0
        ],
    )
