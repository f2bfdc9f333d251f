"""Asset checks. They warn; an input that cannot be trusted fails its asset instead."""

from collections.abc import Iterator

import dagster as dg

from optimize.wording import counted
from pipeline.io.store.records import Record
from pipeline.steps.step import Step

AUDIT = "What this asset read and assumed. It warns where something needs a second look."


def check_specs(key: dg.AssetKey, step: Step) -> list[dg.AssetCheckSpec]:
    specs = [dg.AssetCheckSpec("audit", asset=key, description=AUDIT)]
    if step.group == "plans":
        description = "Warns where a result is proven neither optimal nor infeasible."
        specs.append(dg.AssetCheckSpec("proven", asset=key, description=description))
    return specs


def check_results(key: dg.AssetKey, step: Step, record: Record) -> Iterator[dg.AssetCheckResult]:
    warnings = record.audit.warnings
    schema = dg.TableSchema([dg.TableColumn(name) for name in ("level", "topic", "text")])
    findings = dg.MetadataValue.table([dg.TableRecord(finding) for finding in record.findings], schema)
    yield dg.AssetCheckResult(
        asset_key=key,
        check_name="audit",
        passed=not warnings,
        description=f"{counted(len(warnings), 'warning')}: see the findings." if warnings else "No warnings.",
        # The graph leaves an asset green unless a check fails as an error. It stops no run.
        severity=dg.AssetCheckSeverity.ERROR,
        metadata={"warnings": len(warnings), **({"findings": findings} if record.findings else {})},
    )
    if step.group == "plans":
        yield dg.AssetCheckResult(
            asset_key=key,
            check_name="proven",
            passed=not record.summary["unproven"],
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"results without proof": record.summary["unproven"]},
        )
