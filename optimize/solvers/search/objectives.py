"""A model's objective from the tallies, and a bound on it."""

import numpy as np

from optimize.case import Case
from optimize.solvers.search.form import (
    COST,
    COVERED,
    MISSED,
    MISSED_WEIGHT,
    SERVED,
    TRAVEL,
    UNCOVERED,
    Tallies,
    form_of,
)
from optimize.solvers.search.tally import Base, base_of, pairs_of, tally, terms_of
from optimize.travel import TOLERANCE, Floats, Indices

# A score has three parts, compared in this order, and less is better in each: how far the plan is from
# keeping every limit, the objective (negated where it is maximised), and a second aim that leads the way
# across the wide plateaus of objectives such as the longest trip.
FAULT, LOSS, TIE = range(3)
# Pairs and demand points that one compiled call may visit, so that the clock and Ctrl-C are seen in time.
SLICE = 30_000_000


class Scorer:
    """Scores plans that open further sites beside those of a base."""

    def __init__(self, case: Case) -> None:
        self.case, self.pairs, self.terms = case, pairs_of(case), terms_of(case)
        self.chance = np.array([situation.probability for situation in case.situations])
        self.people = float(case.problem.weight.sum()) or 1.0
        self.work = np.diff(self.pairs.starts).sum(axis=0)
        self.form = form_of(case)
        self.paid = case.cost * (self.form.charged(case) if self.form.charged else 0.0)
        self.rebase(np.flatnonzero(case.fixed))

    def rebase(self, sites: Indices) -> Floats:
        """Makes these sites the base, and gives its score."""
        self.base: Base = base_of(self.pairs, self.terms, sites)
        self.base_paid = self.paid[sites].sum()
        return self._scores(self.base.tally[None], np.array([self.base_paid]))[0]

    def score(self, plan: Indices, site: Indices, plans: int) -> Floats:
        """Plans × 3, for sites listed in the order of their plan. Past the deadline the rest score inf."""
        found = self.tallies(plan, site, plans)
        scores = np.full((plans, 3), np.inf)
        paid = self.base_paid + np.bincount(plan, self.paid[site], plans)
        scores[: len(found)] = self._scores(found, paid[: len(found)])
        return scores

    def tallies(self, plan: Indices, site: Indices, plans: int) -> Floats:
        ends, site = np.searchsorted(plan, np.arange(plans + 1)), np.ascontiguousarray(site, np.int64)
        whole_pass = self.terms.must.size if self.terms.finds_longest else 0
        step = max(1, int(SLICE * plans / (self.work[site].sum() + plans * whole_pass + 1)))
        found = [tally(self.pairs, self.terms, self.base, site, ends[: step + 1])]
        for first in range(step, plans, step):
            if self.case.deadline.passed:
                break
            found.append(tally(self.pairs, self.terms, self.base, site, ends[first : first + step + 1]))
        return found[0] if len(found) == 1 else np.concatenate(found)

    def _scores(self, found: Floats, paid: Floats) -> Floats:
        model, settings = self.case.model, self.case.settings
        expected = (found * self.chance[:, None]).sum(axis=1)
        scores = np.zeros((len(found), 3))
        if not self.terms.only_covers:
            scores[:, FAULT] = self._shortfall(expected[:, MISSED], expected[:, MISSED_WEIGHT])
        tallies = Tallies(found, expected, paid)
        scores[:, LOSS] = self.form.loss(tallies)
        if self.form.tie:
            scores[:, TIE] = self.form.tie(tallies)

        if model.guarantees_cover and settings.share == 1:
            scores[:, FAULT] += self._shortfall(expected[:, UNCOVERED], self.people - expected[:, COVERED])
        elif model.guarantees_cover:
            scores[:, FAULT] += self._below(found[:, :, COVERED], settings.share).sum(axis=1)
        if settings.min_share is not None:
            scores[:, FAULT] += self._below(expected[:, COVERED], settings.min_share)
        if settings.max_mean is not None:
            over = expected[:, TRAVEL] - settings.max_mean * expected[:, SERVED] * (1 + TOLERANCE)
            scores[:, FAULT] += np.maximum(over, 0) / (self.people * (settings.max_mean or 1))
        return scores

    def _shortfall(self, points: Floats, weight: Floats) -> Floats:
        """Exactly 0 when no point is left out, which a sum of weights could only be by luck."""
        return np.where(points > 0, points / len(self.terms.weight) + np.abs(weight) / self.people, 0.0)

    def _below(self, covered: Floats, share: float) -> Floats:
        return np.maximum(share * self.case.problem.weight.sum() * (1 - TOLERANCE) - covered, 0) / self.people

    def least_loss(self, fewest: int, most: int) -> float:
        """No plan with that many new sites has a lower loss. The base is left to the caller to set again.

        Opening a site never lengthens a trip, so no plan serves better than all sites together. A site
        also never covers more beside others than it does beside the existing ones alone.
        """
        case, new = self.case, np.flatnonzero(self.case.new)
        loss = self.rebase(np.flatnonzero(case.usable))[LOSS]
        travel_cost = (self.base.tally[:, COST] * self.chance).sum()
        today = self.rebase(np.flatnonzero(case.existing))
        if self.form.charged:
            if today[FAULT] > 0 and case.model.guarantees_cover:
                fewest = max(fewest, 1)
            paid = self.paid[case.fixed & case.existing].sum() + np.sort(self.paid[new])[:fewest].sum()
            return float(paid + travel_cost * case.model.serves_all)
        if self.form.only_covers and new.size:
            now = self.base.tally[:, COVERED]
            gains = self.tallies(np.arange(new.size), new, new.size)[:, :, COVERED] - now
            if not self.form.worst_scenario:
                now, gains = now @ self.chance, gains @ self.chance
            if len(gains) == new.size:
                loss = max(loss, -np.min(now + np.sort(gains, axis=0)[::-1][:most].sum(axis=0)))
        return float(loss)


def no_worse(scores: Floats, others: Floats) -> np.ndarray:
    """Row by row, whether a score is at least as good as the other."""
    fault, loss, tie = scores.T
    other_fault, other_loss, other_tie = others.T
    return (fault < other_fault) | (
        (fault == other_fault) & ((loss < other_loss) | ((loss == other_loss) & (tie <= other_tie)))
    )


def ranking(scores: Floats) -> Indices:
    """The rows from best to worst; equal ones stay in their order."""
    return np.lexsort(scores.T[::-1])
