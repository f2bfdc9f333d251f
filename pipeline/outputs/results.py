"""The content of `results.json`."""

from dataclasses import asdict
from typing import Any

from pipeline.outputs.outputs import Outputs
from pipeline.plans.entry import as_json

FORMAT = 1


def results_of(outputs: Outputs) -> dict[str, Any]:
    demand, sites = outputs.demand, outputs.sites
    audit = [
        {"asset": key, **asdict(finding)}
        for key, findings in outputs.findings.items()
        for finding in findings
    ]
    return as_json(
        {
            "format": FORMAT,
            "study": outputs.study.name,
            "unit": outputs.study.travel.unit,
            "inputs": {
                "demand_points": len(demand),
                "population": _total(demand["population"]),
                "weight": _total(demand["weight"]),
                "sites": len(sites),
                "unsafe_sites": int((~sites["safe"]).sum()),
            },
            "plans": [entry.summary for plan in outputs.plans for entry in plan.entries],
            "computed": [],
            "warnings": [finding["text"] for finding in audit if finding["level"] == "warning"],
            "assumptions": [finding["text"] for finding in audit if finding["level"] == "assumption"],
            "changes": [],
            "sources": [
                {key: getattr(credit, key) for key in ("name", "origin", "date", "sha256", "credit")}
                for credit in outputs.credits
            ],
            "audit": audit,
        }
    )


def _total(column: Any) -> float | None:
    if column.isna().all():
        return None
    total = float(column.sum())
    return int(total) if total.is_integer() and total < 2**53 else total
