"""Gathering a study's stored results into its output files."""

import dataclasses
from functools import cached_property, lru_cache
from typing import Any

from pandas import DataFrame

from optimize import clock
from pipeline.audit import Audit
from pipeline.candidates.surfaces.surfaces import Surfaces
from pipeline.io.json_form import from_json, to_json
from pipeline.io.store.digest import digest
from pipeline.outputs.bundle import bundle
from pipeline.outputs.exports.tables import no_sites
from pipeline.outputs.history.changes import changes, record_of
from pipeline.outputs.history.log import History
from pipeline.outputs.history.rescore import rescore
from pipeline.outputs.outputs import Outputs
from pipeline.plans.analyses.run import analyse, given_sites
from pipeline.plans.answers import Analyses
from pipeline.plans.inputs import PlanInputs
from pipeline.plans.problem import Posed
from pipeline.plans.result import PlanResult, WhatIf
from pipeline.plans.solve import pose
from pipeline.steps.code import code_version
from pipeline.steps.context import StepContext
from pipeline.steps.plan_inputs import plan_inputs
from pipeline.steps.routers import horizon_of
from pipeline.steps.step import StepResult
from pipeline.steps.what_if_records import current_what_ifs
from pipeline.travel.roads.graph import Roads


class StoredPlans:
    """The stored plans, and the means to ask more of those that are not stale."""

    def __init__(self, context: StepContext, stale: list[str]) -> None:
        self.context, self.stale, self.study = context, stale, context.study
        names = [name for name in self.study.plans if f"plans/{name}" in context.upstream]
        self.plans: dict[str, PlanResult] = {
            name: context.load(f"plans/{name}", PlanResult) for name in names
        }
        # Only plans may spend, and what they found is already in their own audits.
        self._quiet = dataclasses.replace(context, audit=Audit(), may_spend=False)
        # Each entry of a sweep asks for the same problem. One is kept at a time, since each can be large.
        self.posed = lru_cache(maxsize=1)(self._pose)

    @cached_property
    def inputs(self) -> PlanInputs:
        return plan_inputs(self._quiet)

    def _pose(self, name: str) -> Posed | None:
        spec = self.study.plans[name]
        if spec.traits.anywhere:
            return None
        return pose(self._quiet, self.inputs, spec, self.plans.get(spec.candidates_from or ""))[0]

    def analysed(self) -> list[PlanResult]:
        """Each plan with its analyses, which share one budget of time."""
        left, plans = 0.0 if self.context.interrupt.is_set else self.study.analyses.time_limit, []
        for number, name in enumerate(self.plans):
            self.context.progress(number, len(self.plans) + 1)
            plan, started = self.plans[name], clock.now()
            analyses = self._analyses(name, max(left, 0.0) / (len(self.plans) - number))
            left -= clock.now() - started
            stale = f"plans/{name}" in self.stale
            entries = [
                dataclasses.replace(entry, stale=stale, analyses=from_json(Analyses, answers))
                for entry, answers in zip(plan.entries, analyses, strict=True)
            ]
            plans.append(dataclasses.replace(plan, entries=entries))
        return plans

    def _analyses(self, name: str, seconds: float) -> list[dict[str, Any]]:
        """Each entry's, as the JSON that they are stored as."""
        context, key, plan = self.context, f"analyses/{name}", self.context.upstream[f"plans/{name}"]
        if plan.key in self.stale:
            kept = context.store.current(key, verify=True)
            fits = kept and kept.facets["plan"] == plan.version
            return context.store.load(kept, list) if kept and fits else [{} for _ in self.plans[name].entries]
        fingerprint = digest(
            code_version(analyse),
            context.interrupt.is_set,
            plan.fingerprint,
            plan.version,
            self.study.analyses.model_dump(),
            given_sites(self.study),
        )
        record = None if context.force else context.store.find(key, fingerprint)
        if record is None:
            quiet = dataclasses.replace(self.context, may_spend=False, progress=lambda done, total: None)
            answers = to_json(analyse(quiet, self.inputs, self.posed(name), self.plans[name], seconds))
            facets = {"plan": plan.version}
            record = context.store.save(
                key, fingerprint, answers, Audit(), context.run_id, facets=facets, restricted=plan.restricted
            )
        context.store.make_current(record)
        return context.store.load(record, list)


def gather(context: StepContext, stale: list[str], state: str) -> StepResult:
    study, solved = context.study, StoredPlans(context, stale)
    audits = {key: record.audit for key, record in context.upstream.items()}
    plans, inputs = solved.analysed(), solved.inputs
    audits["exports"] = context.audit
    for name in study.plans:
        if name not in solved.plans:
            context.audit.warn(
                "plan", f'Plan "{name}" has not been solved yet. Run without --plan to solve it.'
            )
        elif f"plans/{name}" in stale:
            context.audit.warn(
                "plan",
                f'Plan "{name}" is stale: it was solved with other inputs or keys than the study has now. '
                "Run without --plan to solve it again.",
            )
    outputs = Outputs(
        study,
        inputs.demand,
        no_sites(inputs.demand) if inputs.sites is None else inputs.sites,
        plans,
        router=inputs.router,
        hazards=inputs.hazards,
        geocodes=context.load_optional("geocodes", DataFrame),
        roads=context.load_optional("roads", Roads),
        surfaces=context.load_optional("surfaces", Surfaces),
        tables=inputs.tables,
        what_ifs=[
            WhatIf(one.facets["keys"], context.store.load(one, PlanResult))
            for one in current_what_ifs(context)
        ],
        horizons={name: horizon_of(study, name) for name in inputs.tables},
    ).with_audits(audits)
    run = record_of(study, state, outputs.results, outputs.credits)
    changed = changes(
        History(study, context.home).before(state),
        run,
        lambda entry, sites: rescore(solved.posed(entry.name), entry, sites),
    )
    files = bundle(dataclasses.replace(outputs, changes=changed), context.audit)
    summary = {"files": ", ".join(files), "changes": " ".join(changed) or None}
    return StepResult(files, summary, {"run": to_json(dataclasses.replace(run, changes=changed))})
