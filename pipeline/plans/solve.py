"""Solving one plan of a study, at each number of sites that it asks for."""

from collections.abc import Iterator
from dataclasses import replace

from optimize.solution import Solution
from optimize.solve import solve
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.plans.entry import entry_of
from pipeline.plans.inputs import PlanInputs
from pipeline.plans.problem import Posed, build_problem
from pipeline.plans.result import PlanEntry, PlanResult
from pipeline.plans.retail import DecayFit, NoFit
from pipeline.study.plans import PlanSpec


def solve_plan(
    context: Context, inputs: PlanInputs, name: str, earlier: PlanResult | None = None
) -> PlanResult:
    spec = context.study.plans[name]
    entries: list[PlanEntry] = []
    names = {} if inputs.sites is None else inputs.sites.set_index("id")["name"].dropna().to_dict()
    context.progress(0, len(spec.sweep))
    try:
        for add, entry in zip(spec.sweep, _entries(context, inputs, name, earlier), strict=True):
            open_names = [names.get(site) or site for site in entry.open]
            entries.append(replace(entry, name=name, add=add, open_names=open_names))
            context.progress(len(entries), len(spec.sweep))
    except InputError as error:
        raise type(error)(f"plans.{name}: {error}") from None
    return PlanResult(name, spec.model_dump(exclude_unset=True), entries)


def pose(
    context: Context, inputs: PlanInputs, spec: PlanSpec, earlier: PlanResult | None
) -> tuple[Posed, DecayFit | NoFit | None]:
    """The plan's problem and keys, and the fit of its decay where shops have real sales."""
    posed = build_problem(context, inputs, spec, earlier)
    sales = inputs.sites["sales"] if inputs.sites is not None else None
    if not spec.traits.fits_decay or sales is None or not (spec.fit or sales.notna().any()):
        return posed, None
    from pipeline.plans.decay_fit import fit_decay

    keys, fit = fit_decay(context, posed.problem, spec.model, sales.to_numpy(float), posed.keys, use=spec.fit)
    return Posed(posed.problem, keys), fit


def _entries(
    context: Context, inputs: PlanInputs, name: str, earlier: PlanResult | None
) -> Iterator[PlanEntry]:
    spec = context.study.plans[name]
    if earlier is not None and not earlier.entries[0].solved:
        status = earlier.entries[0].status
        reason = (
            f'Its candidates are the open sites of "{earlier.name}", which has no plan. Mend that one first.'
        )
        nothing = Solution(spec.model, spec.solver, status, None, None, None, 0.0, [], [], reason)
        yield from (entry_of(nothing, inputs.demand, []) for _ in spec.sweep)
        return
    if spec.traits.anywhere:
        from pipeline.plans.weber.plan import solve_weber

        keys = spec.model_dump(exclude_unset=True, exclude={"model", "add"})
        for add in spec.sweep:
            entry = solve_weber(
                context, inputs.demand, inputs.sites, inputs.hazards, spec.model, keys | {"add": add}
            )
            yield _with_tours(context, inputs, spec, entry)
        return
    posed, fit = pose(context, inputs, spec, earlier)
    for add in spec.sweep:
        solution = solve(posed.problem, spec.model, **posed.keys, **({} if add is None else {"add": add}))
        for warning in solution.warnings:
            context.audit.warn("plan", f'Plan "{name}": {warning}')
        entry = entry_of(solution, inputs.demand, posed.problem.site_ids)
        entry = entry if fit is None else replace(entry, details=replace(entry.details, fit=fit))
        yield _with_tours(context, inputs, spec, entry)


def _with_tours(context: Context, inputs: PlanInputs, spec: PlanSpec, entry: PlanEntry) -> PlanEntry:
    if not spec.tours or not entry.open:
        return entry
    from pipeline.plans.tours import add_tours

    scenario = spec.likeliest(context.study.scenarios)
    scale = context.study.scenarios[scenario].scale
    return add_tours(
        context, entry, inputs.demand, inputs.sites, inputs.router(scenario), scenario, scale, spec
    )
