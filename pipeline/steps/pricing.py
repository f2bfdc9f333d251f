"""What `lokasi check` says of a step that would ask a service: its price. Nothing is sent."""

from pipeline.steps.context import StepContext
from pipeline.steps.step import Step
from pipeline.steps.tables import TravelBlocks
from pipeline.steps.travel import SourceInputs
from pipeline.travel.catalog import source_of
from pipeline.travel.source import SourceStep


def priced_instead(context: StepContext, step: Step) -> bool:
    """Whether the step must be left unmade. Its price is then in the context's audit."""
    study = context.study
    if step.horizon is not None and study.travel.remote:
        _price_travel(context, step.name)
        return True
    if step.key == "geocodes":
        return _price_geocodes(context)
    return any(
        _price_source_step(context, own) for own in source_of(study).steps(study) if own.key == step.key
    )


def _price_geocodes(context: StepContext) -> bool:
    """Whether addresses remain to be bought, so that nothing that rests on them can be checked yet."""
    from pipeline.inputs.geocoding.run import estimate

    cost = estimate(context)
    if not cost or not cost.elements:
        return False
    context.audit.warn(
        "price",
        f"A run would buy {cost.elements:,} geocodes for about USD {cost.usd:,.2f}. "
        "Demand, sites and travel can be checked only once they are there.",
    )
    return True


def _price_source_step(context: StepContext, step: SourceStep) -> bool:
    cost = step.estimate(context, SourceInputs(context)) if step.estimate else None
    if not cost or not cost.elements:
        return False
    context.audit.note(
        "price",
        f"A run would buy {cost.elements:,} elements for about USD {cost.usd:,.2f} {step.purpose}. "
        "Its travel can be checked only once they are there.",
    )
    return True


def _price_travel(context: StepContext, scenario: str) -> None:
    blocks, audit = TravelBlocks(context, scenario), context.audit
    cost, cap = blocks.estimate(), context.study.travel.purchase_cap
    blocks.router.survey(blocks.demand, blocks.sites)
    if cost is None:
        audit.note("price", "Travel comes from a service that charges nothing. It was not asked.")
        return
    up_to = "" if cap is None else f", up to max_elements = {cap:,}"
    audit.note(
        "price",
        f"A run would buy {cost.elements:,} elements for about USD {cost.usd:,.2f}, over all scenarios and "
        f"before any free allowance. Trips past the plans' limits may add to that{up_to}.",
    )
    if cap is not None and cost.elements > cap:
        audit.warn(
            "price", f"That is over max_elements = {cap:,}, so a run would stop. Raise it under [travel]."
        )
