"""Checking a plan's keys against its model and solver, without any data."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from optimize.analysis.comparison import comparison_refusals
from optimize.case import Model
from optimize.errors import InputError
from optimize.models import models
from optimize.settings import Settings, Written, asks_nothing, settings_class
from optimize.solvers.registry import SOLVERS
from optimize.tours.keys import tour_refusals
from optimize.wording import listed, suggestion

# What people write for a key whose own name is spelled nothing like it.
_OTHER_WORDS = {
    "lock": "must_open must_include must_have force force_open forced fixed fix_open required require include "
    "always_open keep_open pin pinned locked locks",
    "ban": "must_close must_not_open must_exclude force_close force_closed exclude excluded forbid forbidden "
    "never_open banned bans",
}


def meant_key(word: str) -> str | None:
    """The key that this unknown one is another word for."""
    plain = word.lower().replace("-", "_").replace(" ", "_").removesuffix("_sites")
    return next((key for key, words in _OTHER_WORDS.items() if plain in words.split()), None)


def known_keys() -> set[str]:
    """The keys of all models."""
    return {key for model in models().values() for key in model.keys.model_fields}


def variant(name: str, keys: Written) -> str:
    """The name of the model that solves a plan of the model `name` with these keys."""
    asked = [(name, key) for key, value in keys.items() if value is not None]
    return next((model.name for model in models().values() if model.variant_of in asked), name)


def refusals(name: str, keys: Written) -> list[str]:
    """Everything wrong with these keys for the model of this name. Pass only those that the user wrote."""
    if name not in models():
        return [_no_such_model(name)]
    model = models()[name]
    schema = settings_class(model.keys)
    asked = {
        key: value for key, value in keys.items() if key != "model" and not asks_nothing(schema, key, value)
    }
    found = [_not_taken(model, key) for key in asked if not model.takes(key)]
    for need in model.required:
        choices = (need,) if isinstance(need, str) else need
        if "add" in choices and "periods" in asked and model.takes("periods"):
            found += _periods_without_count(asked, choices)
        elif not any(key in asked for key in choices):
            found.append(f"Model `{name}` needs {' or '.join(f'`{key}`' for key in choices)}.")
    found += _contradictions(asked, keys) + tour_refusals(asked)
    if model.refuses:
        found += model.refuses(asked)
    return found + _solver_refusals(model, asked)


def settings_from(name: str, keys: Written) -> Settings:
    """The keywords of `solve` as the settings of that model. NumPy values count as the plain ones they hold."""
    if name not in models():
        raise InputError(_no_such_model(name))
    model = models()[name]
    try:
        return settings_class(model.keys)(
            **{key: _plain(value) for key, value in keys.items() if value is not None}
        )
    except ValidationError as error:
        mistakes = {"".join(map(str, mistake["loc"][:1])): mistake["msg"] for mistake in error.errors()}
        raise InputError(
            " ".join(_worded(model, key, keys.get(key), said) for key, said in mistakes.items())
        ) from None


def _no_such_model(name: str) -> str:
    return f"There is no model `{name}`. {suggestion(name, models())}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range | set):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value


def _worded(model: Model, key: str, value: Any, message: str) -> str:
    if not key:
        return message.removeprefix("Value error, ")
    if key == "candidates_from":
        return "`candidates_from` names a plan of a study. Here, pass `candidates=earlier.open`."
    if key == "like":
        return "`like` names a plan of a study. Here, pass that plan's keys again."
    if key not in known_keys():
        return f"There is no key `{key}`. {suggestion(meant_key(key) or key, known_keys())}"
    if not model.takes(key):
        return _not_taken(model, key)
    if value is None:
        return f"Model `{model.name}` needs `{key}`."
    if key == "add" and isinstance(value, list | tuple | range):
        return "`add` is one number here. For a sweep, call solve once for each."
    return f"`{key}` cannot be {value!r}: {message[0].lower()}{message[1:]}."


def _not_taken(model: Model, key: str) -> str:
    takers = [f"`{name}`" for name, other in models().items() if other.takes(key)]
    elsewhere = f" It has a meaning in {listed(takers, most=len(takers))}." if takers else ""
    return f"Model `{model.name}` cannot honour `{key}`: remove it.{elsewhere}"


def _periods_without_count(asked: Written, counts: tuple[str, ...]) -> list[str]:
    """The plan's own count may stand in for those of its periods."""
    if any(key in asked for key in counts):
        return []
    return [
        f"Period {period['name']!r} of `periods` needs `add` or `budget`."
        for period in map(dict, asked["periods"])
        if period.get("add") is None and period.get("budget") is None
    ]


def _contradictions(asked: Written, keys: Written) -> list[str]:
    found = []
    names = [dict(period)["name"] for period in asked.get("periods", [])]
    if len(set(names)) < len(names):
        found.append("Two of `periods` have the same `name`. Give each its own.")
    if "discount" in asked and not names:
        found.append("`discount` needs `periods`.")
    for key in ("min_close", "max_close"):
        if key in asked and "may_close" not in asked:
            found.append(f"`{key}` needs `may_close`: true, or the sites that may close.")
    for floor in ("min_share", "min_district_share"):
        if floor in asked and "within" not in asked:
            found.append(f"`{floor}` needs `within`, the travel that counts as covered.")
    for least, most in (("min_open", "max_open"), ("min_close", "max_close")):
        if asked.get(least, 0) > asked.get(most, np.inf):
            found.append(f"`{least}` ({asked[least]}) is above `{most}` ({asked[most]}).")
    if "scenarios" in asked and "probabilities" in asked:
        found.append("Give `scenarios` or `probabilities`, not both.")
    if "solver" in asked and "solvers" in asked and asked["solver"] != "auto":
        found.append("Give `solver` or `solvers`, not both.")
    found += [
        f"`{key}` is empty. Fill or remove it." for key in ("solvers", "scenarios") if keys.get(key) == []
    ]
    bands = asked.get("bands")
    if bands is not None and (not bands or list(bands) != sorted(set(bands))):
        found.append("`bands` must be rising upper limits, such as [5, 10, 20].")
    return found


def _solver_refusals(model: Model, asked: Written) -> list[str]:
    names = asked.get("solvers") or [asked.get("solver", "auto")]
    found = []
    if "backend" in asked and not any(name in SOLVERS and SOLVERS[name].proves for name in names):
        found.append('`backend` names the solver behind `exact`. Remove it, or set `solver = "exact"`.')
    unknown = [name for name in names if name not in SOLVERS]
    if unknown:
        return found + [f"There is no solver `{name}`. {suggestion(name, SOLVERS)}" for name in unknown]
    # In a comparison each solver gets only its own share of these two keys.
    own = {k: v for k, v in asked.items() if "solvers" not in asked or k not in ("search", "backend")}
    for solver in (SOLVERS[name] for name in names):
        if not solver.solves(model):
            solved = [f"`{name}`" for name, other in models().items() if solver.solves(other)]
            found.append(
                f"Solver `{solver.name}` cannot solve `{model.name}`. It solves {listed(solved, most=len(solved))}."
            )
        elif objection := solver.refuses(model, own):
            found.append(objection)
    if "solvers" in asked or asked.get("runs", 1) > 1:
        found += comparison_refusals(model, asked)
    return found
