"""Observed trips, from a file or sampled from a travel service."""

from dataclasses import dataclass

import numpy as np
import shapely

from optimize.travel import Floats
from pipeline.distance import in_space
from pipeline.errors import InputError
from pipeline.geometry import WGS84
from pipeline.io.context import Context
from pipeline.io.readers.crs import parse_crs
from pipeline.io.readers.locate import angles, points_at
from pipeline.io.readers.plausible import measures
from pipeline.io.readers.table import InputTable, read_table
from pipeline.io.services.estimate import Estimate
from pipeline.travel.online.router import OnlineRouter
from pipeline.travel.roads.graph import Roads
from pipeline.travel.roads.keys import network_keys
from pipeline.travel.sources.roads.keys import SUBJECT, ObservedSpec, RoadScenario
from pipeline.wording import listed_text

_ENDS = {
    "from": ("from", "origin", "start", "pickup", "o"),
    "to": ("to", "destination", "dest", "end", "dropoff", "d"),
}
_AXES = {"lon": ("lon", "lng", "long", "longitude", "x"), "lat": ("lat", "latitude", "y")}
_MINUTES = (
    "min",
    "mins",
    "duration_min",
    "duration_minutes",
    "travel_minutes",
    "time_min",
    "menit",
    "minutos",
)
# Straight lengths of the sampled trips. Shorter ones measure little but how the ends were snapped.
SHORTEST_M, LONGEST_M = 800.0, 8_000.0


@dataclass(frozen=True)
class Trips:
    """Observed trips: their two ends (trips × 2) and durations, and where they come from.

    `minutes` is inf where a service knows no route.
    """

    from_xy: Floats
    to_xy: Floats
    minutes: Floats
    origin: str


def observed_trips(context: Context, roads: Roads, spec: ObservedSpec) -> Trips:
    if spec.service is None:
        return _from_file(context, roads, spec)
    router, (starts, ends) = _router(context, spec), _sample(roads, spec)
    each = np.arange(len(starts))
    return Trips(starts, ends, router.trips(starts, ends, each, each)[:, 0] / 60, router.name)


def estimate(context: Context, roads: Roads, scenario: RoadScenario) -> Estimate | None:
    """What the scenario's observed trips have yet to buy; None where they are free. Sends nothing."""
    spec = scenario.observed
    if spec is None or spec.service is None or not spec.service.keys.paid:
        return None
    starts, ends = _sample(roads, spec)
    each = np.arange(len(starts))
    return _router(context, spec).price(starts, ends, each, each)


def _from_file(context: Context, roads: Roads, spec: ObservedSpec) -> Trips:
    table = read_table(context, spec, SUBJECT)
    from_xy, to_xy = (_ends(table, spec, end, bool(roads.plane_m)) for end in _ENDS)
    column = _column(table, spec, "minutes", list(_MINUTES))
    minutes = _filled(table, column, measures(table, column))
    if (minutes <= 0).any():
        raise InputError(
            f"{table.which(minutes <= 0)}: a trip takes more than 0 minutes. Correct or delete it."
        )
    return Trips(from_xy, to_xy, minutes, table.file)


def _ends(table: InputTable, spec: ObservedSpec, end: str, on_plane: bool) -> Floats:
    """One end of each trip, read as the coordinates of any other table are."""
    crs = None if on_plane else parse_crs(spec.crs or WGS84, table.key)
    if crs is None and not on_plane:
        raise InputError(f'{table.label} has crs = "plane", but the roads are on the map.')
    columns, values = [], []
    for axis, words in _AXES.items():
        spellings = [f"{a}_{b}" for e in _ENDS[end] for x in words for a, b in ((e, x), (x, e))]
        columns.append(column := _column(table, spec, f"{end}_{axis}", spellings))
        numbers = angles(table, column, axis) if crs and crs.is_geographic else table.numbers(column)
        values.append(_filled(table, column, numbers))
    xy = np.column_stack(values)
    if on_plane:
        return xy
    own = WGS84 if spec.crs is None and "lat" in columns[1].lower() else None
    points = points_at(table, xy, spec.crs, own, f"trips run {end} {listed_text(columns)}")
    return shapely.get_coordinates(points)


def _column(table: InputTable, spec: ObservedSpec, key: str, spellings: list[str]) -> str:
    column = table.find(key, getattr(spec, key), spellings)
    if column is None:
        raise InputError(
            f"{table.label} has no column for `{key}`. A trip needs from_lon, from_lat, to_lon, to_lat and "
            f'minutes; name a column of another name with {key} = "...".'
        )
    return column


def _filled(table: InputTable, column: str, values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError(
            f"{table.which(~np.isfinite(values))}: `{column}` holds no number. Fill it in or delete the row."
        )
    return values


def _sample(roads: Roads, spec: ObservedSpec) -> tuple[Floats, Floats]:
    """Seeded trips between points on the roads. A larger sample begins with the smaller one, already paid for."""
    if roads.plane_m:
        raise InputError("A travel service cannot observe trips on a plane. Give `observed` a file of trips.")
    main = np.flatnonzero((roads.part == 0) & roads.joinable & ~roads.end_only)
    # Weighting by length alone would leave the few main roads, which carry the congestion, unmeasured.
    length_of_class = np.bincount(roads.road_class[main], roads.metres[main])
    reach = np.cumsum(roads.metres[main] / np.sqrt(length_of_class[roads.road_class[main]] + 1))
    # The legacy generator's stream never changes, so an upgrade of NumPy buys nothing again.
    draws = np.random.RandomState(spec.seed % 2**32).random_sample((spec.trips, 64))
    segment = main[np.searchsorted(reach, draws[:, 1:] * reach[-1])].ravel()
    spots = roads.xy[roads.start[segment]].reshape(spec.trips, -1, 2)
    space = in_space(spots.reshape(-1, 2)).reshape(spec.trips, -1, 3)
    metres = np.linalg.norm(space[:, 1:] - space[:, :1], axis=2)
    wanted = SHORTEST_M * (LONGEST_M / SHORTEST_M) ** draws[:, :1]
    nearest = 1 + np.abs(metres - wanted).argmin(axis=1)
    return spots[:, 0], spots[np.arange(spec.trips), nearest]


def _router(context: Context, spec: ObservedSpec) -> OnlineRouter:
    assert spec.service is not None
    scenario_keys = spec.service.keys.scenario_keys
    written = spec.model_fields_set & scenario_keys.model_fields.keys()
    scenario = scenario_keys(probability=1.0, **{key: getattr(spec, key) for key in written})
    keys = spec.service_keys(network_keys(context.study).mode)
    router = spec.service.open(context, scenario, spec=keys, subject=SUBJECT)
    assert isinstance(router, OnlineRouter)
    return router
