"""Where should we open? Proven location plans from census, hazard, shop and road files.

`run` takes a study file from raw files to outputs; `Study` takes frames and `solve` arrays;
`definitions` gives a study to Dagster.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lokasi.shadowing import refuse_shadowed_packages

if TYPE_CHECKING:
    from lokasi.api import definitions, run
    from lokasi.study import Study
    from optimize.errors import InputError
    from optimize.plants import Plants
    from optimize.problem import Problem, Scenario
    from optimize.solution import Solution
    from optimize.solve import solve
    from optimize.travel import Travel
    from pipeline.errors import ServiceError
    from pipeline.outputs.solved_plan import SolvedPlan

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Plants",
    "Problem",
    "Scenario",
    "ServiceError",
    "Solution",
    "SolvedPlan",
    "Study",
    "Travel",
    "definitions",
    "run",
    "solve",
]

# Each name loads on first use, so that the command line starts at once.
_HOMES = {
    "InputError": "optimize.errors",
    "Plants": "optimize.plants",
    "Problem": "optimize.problem",
    "Scenario": "optimize.problem",
    "ServiceError": "pipeline.errors",
    "Solution": "optimize.solution",
    "SolvedPlan": "pipeline.outputs.solved_plan",
    "Study": "lokasi.study",
    "Travel": "optimize.travel",
    "definitions": "lokasi.api",
    "run": "lokasi.api",
    "solve": "optimize.solve",
}

refuse_shadowed_packages()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lokasi' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
