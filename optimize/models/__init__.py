"""One file per model, or one folder with a `model.py`. Each defines `MODEL`, and needs no further wiring."""

import importlib
import pkgutil
from functools import cache

from optimize.case import Model


@cache
def models() -> dict[str, Model]:
    """Every model on this package's path, by name."""
    found = [
        importlib.import_module(f"{__name__}.{module.name}{'.model' if module.ispkg else ''}").MODEL
        for module in pkgutil.iter_modules(__path__)
    ]
    return {model.name: model for model in sorted(found, key=lambda model: model.name)}
