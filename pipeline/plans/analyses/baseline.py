"""Today's sites under the plan's own rules, and whom sites serve where capacity binds."""

import numpy as np

from optimize.case import Deadline
from optimize.solution import Assignments
from optimize.travel import widened
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.analyses.trips import Population
from pipeline.plans.answers import MORE_TIME, Answer, Baseline, ServedPeople, answered
from pipeline.plans.places import positions


def baseline(subject: Subject, deadline: Deadline) -> Answer[Baseline]:
    """Under capacity this is a solve."""
    trials, population = subject.for_today, subject.population
    measure, found = trials.case.model.name, trials.assess(trials.existing, deadline)
    if found.objective is None or not subject.capacity_binds:
        doubts = [] if found.proven else [f"Today's sites might do better than was found. {MORE_TIME}"]
        return answered(Baseline(measure, found.objective), doubts)
    each = {name: _service(population.only(name), found.assignments) for name in population.chances}
    doubt = f"Today's sites might serve more than the best assignment that was found. {MORE_TIME}"
    return answered(
        Baseline(measure, found.objective, _service(population, found.assignments), each),
        [] if found.proven else [doubt],
    )


def service_of(subject: Subject, population: Population) -> ServedPeople | None:
    """That of the plan itself, where capacity binds."""
    if not subject.capacity_binds:
        return None
    assignments = {
        str(name): Assignments(
            positions(subject.demand_ids, rows["demand"]),
            positions(subject.site_ids, rows["site"]),
            rows["travel"].to_numpy(float),
            rows["share"].to_numpy(float),
        )
        for name, rows in subject.entry.assignments.groupby("scenario", sort=False)
    }
    return _service(population, assignments)


def _service(population: Population, assignments: dict[str, Assignments]) -> ServedPeople:
    flows, trips = [], []
    for name, chance in population.chances.items():
        own = assignments[name]
        flows.append((chance * population.of(name)[own.demand] * own.share)[own.site >= 0])
        trips.append(own.travel[own.site >= 0])
    people, trip, within = np.concatenate(flows), np.concatenate(trips), population.within
    served = float(people.sum())
    return ServedPeople(
        served=served,
        covered=None if within is None else float(people[trip <= widened(within)].sum()),
        mean_trip=float(people @ trip) / served if served else None,
        longest_trip=float(trip[people > 0].max()) if served else None,
    )
