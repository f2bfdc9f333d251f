"""Checking a plan's keys against its model and solver, without any data."""

from typing import Any

import numpy as np
from pydantic import ValidationError

from optimize.errors import InputError
from optimize.methods import methods
from optimize.models import COMMON, Keys, Model, models
from optimize.settings import Settings
from optimize.tours.keys import tour_refusals
from optimize.wording import listed, suggestion

# Values that ask for nothing, so that every model honours them.
_OFF: dict[str, Any] = {
    "capacity": False,
    "split": False,
    "may_close": False,
    "tours": False,
    "weighting": "plain",
    "search": {},
    "tour_search": {},
}
_PROVING = ("auto", "exact")


def given(keys: Keys) -> dict[str, Any]:
    """The keys that ask for something."""
    return {
        key: value
        for key, value in keys.items()
        if value is not None and key != "model" and not (key in _OFF and value == _OFF[key])
    }


def refusals(model: str, keys: Keys) -> list[str]:
    """Everything wrong with these keys for this model. Pass only the keys that the user wrote."""
    if model not in models():
        return [f"There is no model `{model}`. {suggestion(model, models())}"]
    spec, asked = models()[model], given(keys)
    found = [_not_taken(spec, key) for key in asked if key not in spec.keys and key not in COMMON]
    for need in spec.required:
        choices = (need,) if isinstance(need, str) else need
        if not any(key in asked for key in choices):
            found.append(f"Model `{model}` needs {' or '.join(f'`{key}`' for key in choices)}.")
    found += _contradictions(asked, keys) + tour_refusals(asked)
    if spec.refuses:
        found += spec.refuses(asked)
    return found + _solver_refusals(model, asked)


def settings_from(keys: Keys) -> Settings:
    """The keywords of `solve` as settings. NumPy values count as the plain ones that they hold."""
    try:
        return Settings(**{key: _plain(value) for key, value in keys.items() if value is not None})
    except ValidationError as error:
        mistakes = {str(mistake["loc"][0]): mistake for mistake in error.errors()}
        raise InputError(" ".join(_worded(key, keys[key], m["msg"]) for key, m in mistakes.items())) from None


def keys_of(settings: Settings) -> dict[str, Any]:
    """The keys that were set, in the order of their declaration."""
    return {key: value for key, value in vars(settings).items() if key in settings.model_fields_set}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range | set):
        return [_plain(item) for item in value]
    return value


def _worded(key: str, value: Any, message: str) -> str:
    if key == "candidates_from":
        return "`candidates_from` names a plan of a study. Here, pass `candidates=earlier.open`."
    if key not in Settings.model_fields:
        return f"There is no key `{key}`. {suggestion(key, Settings.model_fields)}"
    if key == "add" and isinstance(value, list | tuple | range):
        return "`add` is one number here. For a sweep, call solve once for each."
    return f"`{key}` cannot be {value!r}: {message[0].lower()}{message[1:]}."


def _not_taken(model: Model, key: str) -> str:
    takers = [f"`{name}`" for name, other in models().items() if key in other.keys]
    elsewhere = f" It has a meaning in {listed(takers, most=len(takers))}." if takers else ""
    return f"Model `{model.name}` cannot honour `{key}`: remove it.{elsewhere}"


def _contradictions(asked: Keys, keys: Keys) -> list[str]:
    found = []
    if "max_close" in asked and "may_close" not in asked:
        found.append("`max_close` needs `may_close`: true, or the sites that may close.")
    if "min_share" in asked and "within" not in asked:
        found.append("`min_share` needs `within`, the travel that counts as covered.")
    if asked.get("min_open", 0) > asked.get("max_open", np.inf):
        found.append(f"`min_open` ({asked['min_open']}) is above `max_open` ({asked['max_open']}).")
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


def _solver_refusals(model: str, asked: Keys) -> list[str]:
    names = asked.get("solvers") or [asked.get("solver", "auto")]
    found = []
    if "backend" in asked and not set(names) & set(_PROVING):
        found.append('`backend` names the solver behind `exact`. Remove it, or set `solver = "exact"`.')
    unknown = [name for name in names if name not in methods()]
    if unknown:
        return found + [f"There is no solver `{name}`. {suggestion(name, methods())}" for name in unknown]
    # In a comparison each solver gets only its own share of these two keys.
    own = {k: v for k, v in asked.items() if "solvers" not in asked or k not in ("search", "backend")}
    found += [objection for name in names if (objection := methods()[name].refuses(model, own))]
    if "solvers" in asked or asked.get("runs", 1) > 1:
        # The comparison imports this module.
        from optimize.comparison import comparison_refusals

        found += comparison_refusals(model, asked)
    return found
