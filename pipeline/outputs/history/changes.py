"""What changed between two runs, in sentences."""

import datetime
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from pipeline.outputs.figures import day, difference, figure, number, percent
from pipeline.outputs.history.moves import SAME_SPOT, Moves, TodaysSites
from pipeline.outputs.history.runs import KeptPlan, KeptRun
from pipeline.outputs.naming import drawn_groups
from pipeline.outputs.outputs import Outputs
from pipeline.plans.summary import recommended
from pipeline.wording import listed_names, quoted

# (today's entry, how it differs from the last run's) -> what the earlier sites score today, or why nothing.
Rescore = Callable[[KeptPlan, Moves], float | str | None]


@dataclass(frozen=True)
class Changes:
    """`recommendations` has a sentence for each plan, by name, that recommends other sites than before."""

    sentences: list[str] = field(default_factory=list)
    recommendations: dict[str, str] = field(default_factory=dict)


def changes(outputs: Outputs, before: KeptRun, now: KeptRun, rows: list[str], rescore: Rescore) -> Changes:
    """`rows` says which rows of the inputs changed."""
    plans = _PlanComparison(outputs, before, now, rescore)
    earlier = {(plan.name, plan.add): plan for plan in before.plans}
    moved = [
        sentence
        for plan in now.plans
        if (old := earlier.get((plan.name, plan.add))) and not plan.stale
        for sentence in plans.sentences(old, plan)
    ]
    was, recommendations = _recommended(before), {}
    since = f"since the run of {day(datetime.datetime.fromisoformat(before.at).astimezone().date())}"
    for name, new in _recommended(now).items():
        if name in was and not new.stale and (change := plans.decisions(was[name], new)):
            if not new.traits.scores_given_sites:
                recommendations[name] = f"The recommendation has changed {since}: it {change}."
            if was[name].add != new.add:
                moved.append(f'Plan "{name}" recommends another number of sites: it {change}.')
    unchanged = ["No plan that was solved before has changed its sites or its objective."]
    return Changes([*_inputs(outputs, before, now), *rows, *(moved or unchanged)], recommendations)


def _recommended(run: KeptRun) -> dict[str, KeptPlan]:
    sweeps: dict[str, list[KeptPlan]] = {}
    for plan in run.plans:
        sweeps.setdefault(plan.name, []).append(plan)
    return {name: sweep[recommended(sweep)] for name, sweep in sweeps.items()}


def _inputs(outputs: Outputs, before: KeptRun, now: KeptRun) -> Iterator[str]:
    if before.code != now.code:
        yield "Lokasi itself was updated."
    same_source = before.travel == now.travel or before.parts.get("[travel]") == now.parts.get("[travel]")
    if same_source:
        yield from outputs.study.travel.corrections[before.corrections :]
    yield from _differences("The input", before.files, now.files)
    yield from _differences("The study's", before.parts, now.parts)
    was, totals = before.inputs, now.inputs
    repeats = (was.weight, totals.weight) == (was.population, totals.population)
    for noun, old, new in (
        ("The number of demand points", was.demand_points, totals.demand_points),
        ("The population", was.population, totals.population),
        ("The total weight", None if repeats else was.weight, totals.weight),
        ("The number of sites", was.sites, totals.sites),
        ("The number of unsafe sites", was.unsafe_sites, totals.unsafe_sites),
    ):
        if old is not None and new is not None and number(old) != number(new):
            yield f"{noun} went from {number(old)} to {number(new)}."
    for group, spots in now.draws.items():
        if before.draws.get(group, spots) != spots:
            yield f"The candidates of {quoted(group)} were drawn again, so their ids may stand for other spots."


def _differences(noun: str, before: Mapping[str, object], now: Mapping[str, object]) -> Iterator[str]:
    for name in dict.fromkeys([*now, *before]):
        if before.get(name) != now.get(name):
            verb = "is new" if name not in before else "changed" if name in now else "is gone"
            yield f"{noun} {name} {verb}."


class _PlanComparison:
    def __init__(self, outputs: Outputs, before: KeptRun, now: KeptRun, rescore: Rescore) -> None:
        self._sites, self._rescore = TodaysSites(outputs.sites, drawn_groups(outputs.study)), rescore
        sections = [
            {key: part for key, part in run.parts.items() if "plans." not in key} for run in (before, now)
        ]
        corrected = before.corrections != now.corrections
        # The same inputs give the same draw, so then an id is as good as a spot.
        self._same_draw = before.files == now.files and sections[0] == sections[1] and not corrected

    def decisions(self, old: KeptPlan, new: KeptPlan) -> str | None:
        """What `new` does otherwise, to follow "it". None where nothing is known to differ."""
        if old.objective is None or new.objective is None:
            if old.objective == new.objective:
                return None
            return "now has no plan" if new.objective is None else "now has a plan"
        if old.points is not None or new.points is not None:
            return None if _same_points(old.points or [], new.points or []) else "moved its sites"
        return None if self._is_unknown(old) else " and ".join(self._sites.moves(old, new).phrases) or None

    def sentences(self, old: KeptPlan, new: KeptPlan) -> Iterator[str]:
        title = f'Plan "{new.name}"' + ("" if new.add is None else f" with add = {new.add}")
        if old.objective is None or new.objective is None:
            if old.status != new.status:
                yield f"{title} went from {old.status} to {new.status}."
            return
        differs = difference(old.objective, new.objective) and number(old.objective) != number(new.objective)
        score = f"its objective went from {number(old.objective)} to {number(new.objective)}"
        ending = f"; {score}." if differs and old.model == new.model else "."
        if self._is_unknown(old):
            why = "the earlier run did not record where its generated sites stood"
            yield f"{title}: {why}, so they are not compared{ending}"
            return
        if (change := self.decisions(old, new)) or ending != ".":
            yield f"{title} {change or 'keeps its sites'}{ending}"
        if old.points is not None or new.points is not None:
            return
        moves = self._sites.moves(old, new)
        if moves.built:
            yield f"{title}: of its previous sites, you have opened {listed_names(moves.built)}."
        elif change and not new.traits.scores_given_sites:
            yield from (
                f"{title}: keeping the previous sites {text}" for text in self._cost_of_keeping(new, moves)
            )

    def _is_unknown(self, old: KeptPlan) -> bool:
        return not self._same_draw and self._sites.lacks_spots(old)

    def _cost_of_keeping(self, new: KeptPlan, moves: Moves) -> Iterator[str]:
        kept = self._rescore(new, moves)
        if isinstance(kept, str):
            yield f"is no longer possible. {kept}"
        elif kept is not None and new.objective is not None:
            loss = difference(kept, new.objective) * (1 if new.traits.maximize else -1)
            share = f" ({percent(abs(loss / new.objective), padded=True)})" if new.objective else ""
            worse = (
                f"{figure(abs(loss))}{share} {'worse' if loss > 0 else 'better'} than"
                if loss
                else "the same as"
            )
            yield f"would now score {number(kept)}, {worse} the new plan."


def _same_points(old: list[list[float]], new: list[list[float]]) -> bool:
    return len(old) == len(new) and np.allclose(sorted(old), sorted(new), rtol=0, atol=SAME_SPOT)
