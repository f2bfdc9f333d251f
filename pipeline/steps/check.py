"""`lokasi check`: everything up to the plans, in a scratch store, with nothing solved or bought."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimize.keys import settings_from
from optimize.models import models
from optimize.prepare import prepare
from optimize.travel import widened
from pipeline.audit import Audit
from pipeline.errors import InputError
from pipeline.io.store.folder import Folder
from pipeline.io.store.records import Store
from pipeline.outputs.figures import number
from pipeline.plans.solve import pose
from pipeline.steps.context import StepContext, Upstream
from pipeline.steps.plan_inputs import plan_inputs
from pipeline.steps.pricing import priced_instead
from pipeline.steps.runner import Runner
from pipeline.steps.step import Step
from pipeline.wording import listed_plain


def audits_of(runner: Runner) -> Iterator[tuple[str, Audit]]:
    """Each step's findings. Raises InputError at the end with all that would stop a run."""
    errors: list[str] = []
    with tempfile.TemporaryDirectory(prefix="lokasi-") as scratch:
        runner = replace(runner, may_spend=False, scratch=Store(Folder(scratch)))
        made: Upstream = {}
        for key, step in runner.steps.items():
            needs = {need for need in step.needs if not need.startswith("plans/")}
            if key == "exports" or not needs <= made.keys():
                continue
            context = runner.context(step, {need: made[need] for need in needs})
            try:
                _check(runner, context, step, made)
            except InputError as error:
                errors.append(f"plans.{step.name}: {error}" if step.group == "plans" else str(error))
            yield key, context.audit
    if errors:
        raise InputError("\n".join(dict.fromkeys(errors)))


def _check(runner: Runner, context: StepContext, step: Step, made: Upstream) -> None:
    if step.group == "plans":
        _check_plan(context, step.name)
    elif not priced_instead(context, step):
        made[step.key] = runner.make(step, context.upstream, audit=context.audit)
        context.audit.extend(made[step.key].audit)


def _check_plan(context: StepContext, name: str) -> None:
    spec = context.study.plans[name]
    inputs = plan_inputs(context)
    add = {} if spec.add is None else {"add": max(count or 0 for count in spec.sweep)}
    if spec.traits.anywhere:
        from pipeline.plans.weber.plan import pose_weber

        pose_weber(context, inputs.demand, inputs.sites, spec.model, spec.written() | add)
        return
    posed = pose(context, inputs, spec, None)[0]
    case = prepare(posed.problem, spec.traits, settings_from(spec.model, posed.keys | add))
    context.audit.note(
        "plan",
        f'Plan "{name}": new sites to choose among, {case.new.sum():,}; existing sites, {case.existing.sum():,}.',
    )
    limit, weight = models()[spec.model].horizon(spec.written()), case.problem.weight
    for situation in case.situations if limit > 0 and weight.sum() else ():
        travel = situation.travel
        near = (travel.value * situation.multiplier <= widened(limit)) & case.usable[travel.site]
        lost = np.flatnonzero((np.bincount(travel.demand[near], minlength=weight.size) == 0) & (weight > 0))
        within = "" if np.isinf(limit) else f" within {limit:g} {case.problem.unit}"
        where = f'Plan "{name}", scenario {situation.name}'
        if not lost.size:
            context.audit.note("reach", f"{where}: all demand has a usable site{within}.")
            continue
        people = inputs.demand["population"].to_numpy(float)[lost]
        amount = (
            f"weight {number(weight[lost].sum())}"
            if np.isnan(people).any()
            else f"{people.sum():,.0f} people"
        )
        names = listed_plain(
            [case.problem.demand_ids[row] for row in lost[np.argsort(-weight[lost], kind="stable")]]
        )
        context.audit.note(
            "reach",
            f"{where}: no usable site reaches {amount}{within}, {weight[lost].sum() / weight.sum():.1%} of the "
            f"demand, at {names}.",
        )
