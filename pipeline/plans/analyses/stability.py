"""How often each site stays chosen when demand and probabilities are varied."""

import copy
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from optimize.analysis.trials import OutOfTime, Sites, Trials
from optimize.case import Case, Deadline
from optimize.travel import Floats
from pipeline.plans.analyses.subject import Subject
from pipeline.plans.answers import MORE_TIME, Answer, SiteStability, Stability, answered, no_meaning, skipped
from pipeline.study.analyses import AnalysesSpec

DISTRICTS = 24
FEWEST_DRAWS = 5
MOST_CHALLENGERS = 5


@dataclass(frozen=True)
class Draw:
    """`loss` is what keeping the plan gives up against the draw's best, or None where it breaks a limit."""

    sites: Sites | None
    loss: float | None
    proven: bool


@dataclass
class StabilityDraws:
    """Keeps its draws, so that a second turn goes on where time ran out. `xy` places the demand."""

    subject: Subject
    spec: AnalysesSpec
    xy: Floats | None
    draws: list[Draw] = field(default_factory=list)

    def __call__(self, deadline: Deadline) -> Answer[Stability]:
        subject = self.subject
        if not subject.model.weighs_demand:
            return no_meaning("Demand and probabilities do not enter this model's objective.")
        if not subject.model.chooses_candidates:
            return no_meaning("This plan does not choose among candidates, so there is no choice to count.")
        if not subject.new and not subject.entry.closed:
            return no_meaning("The plan opens and closes no site.")
        if not self.spec.draws:
            return skipped("`draws` is 0 under `[analyses]`.")
        try:
            while len(self.draws) < self.spec.draws:
                self.draws.append(self._draw(len(self.draws), deadline))
        except OutOfTime:
            if len(self.draws) < FEWEST_DRAWS:
                raise
        return self._answer()

    def _draw(self, number: int, deadline: Deadline) -> Draw:
        self.subject.trials.time_to_solve(deadline)
        random = np.random.default_rng([self.spec.seed, number])
        trials = Trials(varied(self.subject.trials.case, self.xy, self.spec.variation, random))
        kept = trials.score(self.subject.sites, deadline)
        best = trials.best(self.subject.entry.add, deadline)
        if not best.proven and deadline.passed:
            raise OutOfTime
        loss = trials.loss(kept, best.objective)
        if loss is not None and loss <= 0:
            # A tie is no reason to move.
            return Draw(self.subject.sites, 0.0, best.proven)
        return Draw(best.sites, loss, best.proven)

    def _answer(self) -> Answer[Stability]:
        subject, trials, count = self.subject, self.subject.trials, len(self.draws)
        doubts = (
            [] if count == self.spec.draws else [f"Only {count} of {self.spec.draws} draws ran. {MORE_TIME}"]
        )
        if not all(draw.proven for draw in self.draws):
            doubts.append("Not every draw was solved to proof.")
        chosen = Counter(site for draw in self.draws for site in sorted(draw.sites or ()))
        closable = {site for site in trials.existing if not trials.case.fixed[site]}
        others = [site for site, _ in chosen.most_common() if site not in subject.sites | trials.existing]
        losses = [draw.loss for draw in self.draws if draw.loss is not None]
        shown = [*sorted(subject.new, key=lambda site: (-chosen[site], site)), *others[:MOST_CHALLENGERS]]
        # An existing site is worth a row where its fate is not the same in every draw.
        shown += [site for site in sorted(closable) if site not in subject.sites or chosen[site] < count]
        stability = Stability(
            measure=trials.case.model.name,
            draws=count,
            variation=self.spec.variation,
            same_plan=sum(draw.sites == subject.sites for draw in self.draws),
            breaks_limit=count - len(losses),
            mean_loss=sum(losses) / len(losses) if losses else None,
            worst_loss=max(losses, default=None),
            sites=[
                SiteStability(
                    site=trials.ids([site])[0],
                    in_plan=site in subject.sites,
                    existing=site in trials.existing,
                    chosen_share=chosen[site] / count,
                )
                for site in shown
            ],
        )
        return answered(stability, doubts)


def varied(case: Case, xy: Floats | None, variation: float, random: np.random.Generator) -> Case:
    """The case with each weight, load and probability off by a log-normal factor whose mean is 1.

    Half of the variance is shared within a district. Errors of single points alone would cancel out over
    fine cells, and make every plan look safe.
    """
    count = case.problem.shape[0]
    error = random.standard_normal(count)
    if xy is not None:
        nearest, district = np.full(count, np.inf), np.zeros(count)
        for centre, shared in zip(
            xy[random.integers(count, size=DISTRICTS)], random.standard_normal(DISTRICTS), strict=True
        ):
            distance = ((xy - centre) ** 2).sum(axis=1)
            district[distance < nearest] = shared
            nearest = np.minimum(nearest, distance)
        error = (error + district) / np.sqrt(2)
    factor = np.exp(variation * error - variation**2 / 2)
    chances = np.array([situation.probability for situation in case.situations])
    chances *= np.exp(variation * random.standard_normal(chances.size))

    problem = copy.copy(case.problem)
    problem.weight, problem.load = problem.weight * factor, problem.load * factor
    problem.scenarios = {
        name: replace(one, demand=one.demand * factor) if isinstance(one.demand, np.ndarray) else one
        for name, one in problem.scenarios.items()
    }
    situations = tuple(
        replace(situation, probability=float(chance))
        for situation, chance in zip(case.situations, chances / chances.sum(), strict=True)
    )
    return replace(case, problem=problem, worth=case.worth * factor, situations=situations)
