"""What changed between two runs, in sentences."""

from collections.abc import Callable, Iterator, Mapping

from optimize.models import models
from pipeline.audit import Credit
from pipeline.io.store.digest import digest
from pipeline.io.store.release import release_version
from pipeline.outputs.figures import number
from pipeline.outputs.history.runs import KeptPlan, KeptRun
from pipeline.outputs.results import RunResults
from pipeline.study.study import Study
from pipeline.wording import listed_plain

# (today's entry, the sites that were open last time) -> their objective today, or why they have none.
Rescore = Callable[[KeptPlan, list[str]], float | str | None]


def record_of(study: Study, state: str, results: RunResults, credits: list[Credit]) -> KeptRun:
    """What is kept of a run."""
    sections = ("demand", "sites", "hazards", "geocode", "osm", "travel", "scenarios", "surfaces")
    written = study.model_dump(include=set(sections), exclude_unset=True)
    parts = {f"[{key}]": digest(part) for key, part in written.items()}
    parts |= {
        f"[plans.{name}]": digest(spec.model_dump(exclude_unset=True)) for name, spec in study.plans.items()
    }
    # Two URLs that differ only in their query are shown alike.
    files: dict[str, list[str | None]] = {}
    for credit in credits:
        files.setdefault(credit.origin, []).append(credit.version or credit.sha256 or credit.date)
    plans = [KeptPlan.of(plan) for plan in results.plans]
    return KeptRun(
        state=state, code=release_version(), parts=parts, files=files, inputs=results.inputs, plans=plans
    )


def changes(before: KeptRun | None, now: KeptRun, rescore: Rescore) -> list[str]:
    if before is None:
        return []
    sentences = list(_inputs(before, now))
    earlier = {(plan.name, plan.add): plan for plan in before.plans}
    moved = [
        sentence
        for plan in now.plans
        if (old := earlier.get((plan.name, plan.add))) and not plan.stale
        for sentence in _plan(old, plan, rescore)
    ]
    return sentences + (moved or ["No plan that was solved before has changed its sites or its objective."])


def _inputs(before: KeptRun, now: KeptRun) -> Iterator[str]:
    if before.code != now.code:
        yield "Lokasi itself was updated."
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
        if old is not None and new is not None and old != new:
            yield f"{noun} went from {number(old)} to {number(new)}."


def _differences(noun: str, before: Mapping[str, object], now: Mapping[str, object]) -> Iterator[str]:
    for name in dict.fromkeys([*now, *before]):
        if before.get(name) != now.get(name):
            verb = "is new" if name not in before else "changed" if name in now else "is gone"
            yield f"{noun} {name} {verb}."


def _plan(old: KeptPlan, new: KeptPlan, rescore: Rescore) -> Iterator[str]:
    title = f'Plan "{new.name}"' + ("" if new.add is None else f" with add = {new.add}")
    if old.objective is None or new.objective is None:
        if old.status != new.status:
            yield f"{title} went from {old.status} to {new.status}."
        return
    gained, lost = _only_in(new, old), _only_in(old, new)
    comparable = old.model == new.model
    score = f"its objective went from {number(old.objective)} to {number(new.objective)}"
    if old.points != new.points:
        yield f"{title} moved its sites" + (f"; {score}." if comparable else ".")
        return
    if not gained and not lost:
        if comparable and number(old.objective) != number(new.objective):
            yield f"{title} keeps its sites; {score}."
        return
    moves = [f"{verb} {listed_plain(ids)}" for verb, ids in (("now opens", gained), ("drops", lost)) if ids]
    yield f"{title} {' and '.join(moves)}" + (f"; {score}." if comparable else ".")
    kept = rescore(new, old.open)
    if isinstance(kept, str):
        yield f"{title}: keeping the previous sites is no longer possible. {kept}"
    elif kept is not None:
        loss = (new.objective - kept) * (1 if models()[new.model].maximize else -1)
        share = f" ({abs(loss / new.objective):.1%})" if new.objective else ""
        worse = (
            f"{number(abs(loss))}{share} {'worse' if loss > 0 else 'better'} than" if loss else "the same as"
        )
        yield f"{title}: keeping the previous sites would now score {number(kept)}, {worse} the new plan."


def _only_in(one: KeptPlan, other: KeptPlan) -> list[str]:
    named, shared = zip(one.open, one.open_names, strict=True), set(other.open)
    return [site if name == site else f"{name} ({site})" for site, name in named if site not in shared]
