"""stop_times.txt: each trip's stops in their order, with a time at every one."""

import numpy as np
import pandas as pd

from optimize.travel import Flags, Floats, Indices
from pipeline.distance import in_space
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.travel.sources.transit.gtfs.files import FeedFiles
from pipeline.travel.sources.transit.gtfs.table import GtfsTable
from pipeline.wording import counted

DAY = 86_400
NOT_AVAILABLE = 1
ON_REQUEST = ("location_id", "location_group_id", "start_pickup_drop_off_window")


def read_stop_times(
    context: Context, feed: FeedFiles, trips: pd.Index, stops: pd.DataFrame
) -> tuple[Indices, pd.DataFrame]:
    """The number of stop times of each trip, and `Feed.stop_times`. `stops` is indexed by id."""
    table = GtfsTable(
        context,
        feed,
        "stop_times",
        ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"],
        ["pickup_type", "drop_off_type", "shape_dist_traveled", *ON_REQUEST],
    )
    if not len(table):
        raise InputError(f"{table.label} has no rows. Download the feed again.")
    table.require("trip_id")
    table.require("stop_sequence")
    trip = table.refer("trip_id", trips, "trips.txt")
    stop = table.refer("stop_id", stops.index, "stops.txt")
    sequence = table.numbers("stop_sequence")
    arrival, departure = table.seconds("arrival_time"), table.seconds("departure_time")
    arrival, departure = (
        np.where(np.isnan(arrival), departure, arrival),
        np.where(np.isnan(departure), arrival, departure),
    )

    rows = _scheduled(table, trip)
    order = trip[rows].astype(np.int64) << 32 | sequence[rows].astype(np.int64)
    if (order[1:] <= order[:-1]).any():
        rows = rows[np.argsort(order, kind="stable")]
        again = np.flatnonzero(np.diff(np.sort(order)) == 0) + 1
        differs = np.zeros(again.size, bool)
        for column in (stop, arrival, departure):
            differs |= np.nan_to_num(column[rows[again]], nan=-1) != np.nan_to_num(
                column[rows[again - 1]], nan=-1
            )
        table.refuse_cells(
            "stop_sequence", rows[again[differs]], "is repeated within its trip. Number it anew."
        )
        rows = np.delete(rows, again)
    del order, sequence
    trip, stop, arrival, departure = trip[rows], stop[rows], arrival[rows], departure[rows]
    table.refuse(rows[stop < 0], "`stop_id` is empty. Fill it in.")
    xy = stops[["lon", "lat"]].to_numpy()
    unplaced = np.isnan(xy).any(axis=1)[stop]
    table.refuse_cells("stop_id", rows[unplaced], "has no `stop_lat` and `stop_lon` in stops.txt. Add them.")

    first = np.diff(trip, prepend=-1) != 0
    timed = ~np.isnan(arrival)
    table.refuse(
        rows[(first | np.roll(first, -1)) & ~timed], "a trip's first and last stop need a time. Add it."
    )
    arrival[timed], departure[timed] = _in_order(
        table, rows[timed], first[timed], arrival[timed], departure[timed]
    )
    if not timed.all():
        along = table.numbers("shape_dist_traveled")[rows]
        arrival[~timed] = departure[~timed] = _interpolated(arrival, departure, along, in_space(xy)[stop])
        context.audit.assume(
            "timetable",
            f"{table.label} gives no time for {counted(int((~timed).sum()), 'stop')} of its trips. "
            "A vehicle keeps an even speed between the times that it has.",
        )
    return np.bincount(trip, minlength=len(trips)), pd.DataFrame(
        {
            "stop": stop,
            "arrival": arrival.astype(np.int32),
            "departure": departure.astype(np.int32),
            "boards": table.choices("pickup_type", range(4))[rows] != NOT_AVAILABLE,
            "alights": table.choices("drop_off_type", range(4))[rows] != NOT_AVAILABLE,
        }
    )


def _scheduled(table: GtfsTable, trip: Indices) -> Indices:
    """The rows of the trips that keep a timetable."""
    on_request = np.logical_or.reduce([table.filled(column) for column in ON_REQUEST])
    if not on_request.any():
        return np.arange(len(table))
    left_out = np.unique(trip[on_request])
    table.context.audit.warn(
        "timetable",
        f"{table.which(on_request)}: {counted(left_out.size, 'trip')} on request (GTFS-Flex) cannot be "
        "timed, and nobody rides there.",
    )
    return np.flatnonzero(~np.isin(trip, left_out))


def _in_order(
    table: GtfsTable, rows: Indices, first: Flags, arrival: Floats, departure: Floats
) -> tuple[Floats, Floats]:
    """Refuses times that run backwards, unless a trip writes 00:05 for 24:05."""
    times = np.column_stack([arrival, departure]).ravel()
    step = np.diff(times, prepend=0)
    step[::2][first] = 0
    wraps = (step < -0.75 * DAY) & (step > -DAY)
    table.refuse(
        rows[np.unique(np.flatnonzero((step < 0) & ~wraps) // 2)],
        "the time is earlier than the one before it in the trip. Correct it, or the `stop_sequence`.",
    )
    if wraps.any():
        days = np.cumsum(wraps)
        earlier_trips = np.maximum.accumulate(days[::2] * first)
        times += DAY * (days - np.repeat(earlier_trips, 2))
        table.context.audit.assume(
            "timetable",
            f"{table.which(rows[np.flatnonzero(wraps) // 2])}: a trip's times start again at midnight, "
            "and are read as past 24:00.",
        )
    return times[::2], times[1::2]


def _interpolated(arrival: Floats, departure: Floats, along: Floats, xyz: Floats) -> Floats:
    """The missing times, by the distance along the shape where a gap has it throughout, else from stop to stop."""
    timed, gaps = np.flatnonzero(~np.isnan(arrival)), np.flatnonzero(np.isnan(arrival))
    following = np.searchsorted(timed, gaps)
    before, after = timed[following - 1], timed[following]
    faults = np.cumsum(~(np.diff(along, prepend=0) >= 0))
    measured = (faults[after] == faults[before]) & (along[after] > along[before])
    # The millimetre spreads the time evenly over stops at one spot.
    straight = np.cumsum(np.linalg.norm(np.diff(xyz, axis=0, prepend=xyz[:1]), axis=1) + 0.001)
    start, here, end = (np.where(measured, along[at], straight[at]) for at in (before, gaps, after))
    return np.rint(departure[before] + (here - start) / (end - start) * (arrival[after] - departure[before]))
