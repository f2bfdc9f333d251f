"""How far each kind of model needs travel, after the multiplier: inf for no limit and 0 for none."""

import math

from optimize.settings import Written


def covering_horizon(keys: Written) -> float:
    return max(keys.get("within") or 0.0, keys.get("max_travel") or 0.0)


def serving_horizon(keys: Written) -> float:
    return math.inf if keys.get("max_travel") is None else keys["max_travel"]


def spreading_horizon(keys: Written) -> float:
    return keys.get("max_travel") or 0.0
