"""The reason for an infeasible plan."""

from typing import Any

from optimize.case import Case


def explain(case: Case) -> tuple[str, list[dict[str, Any]]]:
    return "No plan keeps every limit.", []
