"""Fitting a multiplier for each road class to observed trips, and saying how well it predicts them."""

import numpy as np
from scipy.optimize import least_squares

from optimize.travel import Floats
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.travel.roads.graph import Roads
from pipeline.travel.roads.paths import minutes_by_class
from pipeline.travel.sources.roads.keys import RoadScenario
from pipeline.travel.sources.roads.observed import Trips, observed_trips
from pipeline.wording import counted

FEWEST_TRIPS = 5
MOST_TRIPS = 10_000
ROUNDS = 6
FOLDS = 5
# A trip more than about this share off its prediction, such as one with a stop, counts for less.
OUTLIER = 0.15
# How hard a class is pulled to the overall multiplier: enough to settle one that the trips barely use.
PULL = 0.1
# A class under this many trips' worth of travel is reported as not measured.
MEASURED = 1.0
POOR = 0.25
PLAUSIBLE = (0.2, 10.0)


def fit_multipliers(context: Context, roads: Roads, scenario: RoadScenario) -> dict[str, float]:
    """A multiplier for every class of the roads. The fit and its error go to the audit."""
    assert scenario.observed is not None
    trips = observed_trips(context, roads, scenario.observed)
    if len(trips.minutes) > MOST_TRIPS:
        raise InputError(
            f"observed: {trips.origin} has {len(trips.minutes):,} trips, and at most {MOST_TRIPS:,} are fitted. "
            "A few hundred are enough: keep a sample, or one time of day with `filter`."
        )
    multipliers = np.ones(len(roads.classes))
    # Drivers avoid the slow classes, so each fit changes the routes that the next one rests on.
    for _ in range(ROUNDS):
        free, access, seen = _routed(context, roads, trips, multipliers)
        earlier, multipliers = multipliers, fitted(free, access, seen)
        if np.allclose(earlier, multipliers, rtol=0.01):
            break
    _report(context, roads, trips, free, access, seen, multipliers)
    return dict(zip(roads.classes, multipliers.round(3).tolist(), strict=True))


def fitted(free: Floats, access: Floats, seen: Floats) -> Floats:
    """The multipliers that bring `free` (trips × classes, in minutes) nearest to `seen`, in ratio."""

    def residuals(logs: Floats) -> Floats:
        overall, by_class = logs[0], logs[1:]
        return np.concatenate([np.log((free @ np.exp(overall + by_class) + access) / seen), PULL * by_class])

    start = np.zeros(1 + free.shape[1])
    logs = least_squares(residuals, start, bounds=(-6, 6), loss="soft_l1", f_scale=OUTLIER).x
    return np.exp(logs[0] + logs[1:])


def held_out_error(free: Floats, access: Floats, seen: Floats) -> float:
    """The mean relative error on trips that the fit has not seen."""
    fold, predicted = np.arange(len(seen)) % FOLDS, np.empty(len(seen))
    for out in (fold == number for number in range(FOLDS)):
        predicted[out] = free[out] @ fitted(free[~out], access[~out], seen[~out]) + access[out]
    return float(np.mean(np.abs(predicted / seen - 1)))


def _routed(
    context: Context, roads: Roads, trips: Trips, multipliers: Floats
) -> tuple[Floats, Floats, Floats]:
    """The usable trips' minutes by class, minutes to and from the road, and observed minutes."""
    named = dict(zip(roads.classes, multipliers.tolist(), strict=True))
    _, free, access = minutes_by_class(context, roads, trips.from_xy, trips.to_xy, named)
    on_road = free.sum(axis=1)
    # A trip that is mostly the way to the road says nothing of traffic: it lies off the map.
    usable = np.isfinite(on_road + trips.minutes) & (trips.minutes > 0) & (on_road > access)
    if usable.sum() < FEWEST_TRIPS:
        raise InputError(
            f"observed: only {usable.sum()} of the {counted(len(usable), 'trip')} from {trips.origin} run on the "
            f"study's roads, and a fit needs {FEWEST_TRIPS}. Check that longitude and latitude are not swapped "
            "and that the trips lie in the study area, or add more."
        )
    return free[usable], access[usable], trips.minutes[usable]


def _report(
    context: Context,
    roads: Roads,
    trips: Trips,
    free: Floats,
    access: Floats,
    seen: Floats,
    multipliers: Floats,
) -> None:
    audit, on_road = context.audit, free.sum(axis=1, keepdims=True)
    overall = float(fitted(on_road, access, seen)[0])
    if not PLAUSIBLE[0] <= overall <= PLAUSIBLE[1]:
        raise InputError(
            f"observed: the trips from {trips.origin} take {overall:.3g} times as long as the roads' speeds give, "
            "which no traffic explains. Check that they are in minutes, not seconds or hours."
        )
    measured = (free / on_road).sum(axis=0) >= MEASURED
    listed = ", ".join(f"{roads.classes[k]} {multipliers[k]:.2f}" for k in np.flatnonzero(measured))
    error = held_out_error(free, access, seen)
    unfitted = np.mean(np.abs((on_road[:, 0] + access) / seen - 1))
    report = audit.warn if error > POOR else audit.assume
    report(
        "traffic",
        f"Multipliers were fitted to {counted(len(seen), 'trip')} from {trips.origin}: {listed}. On trips left "
        f"out of the fit they are off by {error:.1%} on average, against {held_out_error(on_road, access, seen):.1%} "
        f"with one multiplier of {overall:.2f} and {unfitted:.1%} with none.",
    )
    guessed = [roads.classes[k] for k in np.unique(roads.road_class[roads.main]) if not measured[k]]
    if guessed:
        audit.assume(
            "traffic",
            f"The trips from {trips.origin} hardly use {', '.join(guessed)}, so those classes stay near the "
            "multiplier of the others.",
        )
    if unused := len(trips.minutes) - len(seen):
        audit.warn(
            "traffic",
            f"The fit leaves out {unused:,} of the {counted(len(trips.minutes), 'trip')} from {trips.origin}: "
            "they have no route, or spend longer getting to the roads than on them.",
        )
