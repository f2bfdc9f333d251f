"""The data of a location problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from optimize.errors import InputError
from optimize.travel import Flags, Floats, Indices, Travel

ROLES = ("candidate", "existing", "competitor", "forbidden")

# (demand indices, site indices) -> those pairs with no horizon, numbered by position in the two
# arguments and before the multiplier. None where they cannot be had, as past a spending cap.
RouteFurther = Callable[[Indices, Indices], Travel | None]


@dataclass(frozen=True)
class Scenario:
    """One state of the roads. Trips take `multiplier` × `travel`, or × the problem's own table.

    `out_of_service` marks own sites that serve nobody in it, and `cut_off` the demand that a closure
    parts from the main network. `further` routes past the table's horizon.
    """

    probability: float
    multiplier: float = 1.0
    travel: Travel | ArrayLike | None = None
    out_of_service: ArrayLike | None = field(default=None, kw_only=True)
    cut_off: ArrayLike | None = field(default=None, kw_only=True)
    further: RouteFurther | None = field(default=None, kw_only=True, repr=False)


class Problem:
    """Demand points (rows), sites (columns) and the travel between them.

    `role` is candidate, existing, competitor or forbidden. No new site opens where `safe` is false.
    `separation` is sites × sites and defaults to the straight distance between `site_xy`. The ids
    and `unit` only word the messages.
    """

    def __init__(
        self,
        travel: Travel | ArrayLike | None = None,
        weight: ArrayLike | None = None,
        *,
        load: ArrayLike | None = None,
        density: ArrayLike | None = None,
        cost: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        size: ArrayLike | None = None,
        role: Sequence[str] | None = None,
        separation: ArrayLike | None = None,
        demand_xy: ArrayLike | None = None,
        site_xy: ArrayLike | None = None,
        scenarios: Mapping[str, Scenario] | None = None,
        safe: ArrayLike | None = None,
        demand_ids: Sequence[str] | None = None,
        site_ids: Sequence[str] | None = None,
        unit: str = "",
    ) -> None:
        raise NotImplementedError

    shape: tuple[int, int]
    travel: Travel  # empty where none was given
    weight: Floats
    load: Floats
    density: Floats | None
    cost: Floats | None  # NaN only on sites that no plan can use
    capacity: Floats | None
    size: Floats | None
    role: np.ndarray
    safe: Flags
    separation: Floats | None
    demand_xy: Floats | None
    site_xy: Floats | None
    scenarios: dict[str, Scenario]  # never empty; each `travel` is a Travel
    demand_ids: Sequence[str]
    site_ids: Sequence[str]
    unit: str
