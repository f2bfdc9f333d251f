"""Auditing the distance from places to the roads, and refusing those too far off."""

from collections.abc import Callable

import numpy as np
from geopandas import GeoDataFrame

from optimize.travel import Flags, Floats
from pipeline.errors import InputError
from pipeline.geometry import coordinates
from pipeline.io.context import Context
from pipeline.travel.roads.keys import network_keys
from pipeline.travel.roads.network import MOST_ACCESS_M
from pipeline.wording import counted, listed, listed_text, quoted

FAR_M = 1_000.0


def swap_hint(xy: Floats, metres: Floats, away: Callable[[Floats], Floats]) -> str:
    """Names the slip that would bring these far points to the roads, if one does. `away` gives metres."""
    slips = {
        "Longitude and latitude look swapped: exchange the two columns, or the `lon` and `lat` keys.": xy[
            :, ::-1
        ],
        "The latitudes look to have the wrong sign; south is negative.": xy * [1, -1],
        "The longitudes look to have the wrong sign; west is negative.": xy * [-1, 1],
    }
    for hint, mended in slips.items():
        if (np.abs(mended[:, 1]) <= 90).all() and np.median(away(mended) / metres) < 0.1:
            return hint
    return ""


def audit_access(
    context: Context, noun: str, places: GeoDataFrame, metres: Floats, away: Callable[[Floats], Floats]
) -> None:
    if not len(places):
        return
    most = network_keys(context.study).max_access_m or MOST_ACCESS_M
    order = np.argsort(-metres, kind="stable")

    def beyond(limit: float) -> str:
        rows = order[metres[order] > limit]
        named = (f"{quoted(places['id'].iloc[row])} ({_length(metres[row])})" for row in rows)
        return (
            f"{rows.size:,} of {counted(len(places), noun)} {'is' if rows.size == 1 else 'are'} more than "
            f"{_length(limit)} from the main road network: {listed(named, rows.size, 5)}."
        )

    if metres.max() > most:
        worst = order[: min(20, int((metres > most).sum()))]
        hint = "" if places.crs is None else swap_hint(coordinates(places)[worst], metres[worst], away)
        remedy = (
            "Roads that are not joined to that network do not count. Check the coordinates and `crs`, use roads "
            "that cover the places (`margin_km` reads more of a large extract), or leave them out with a `filter` "
            "or `boundary`. If they truly lie so far off, raise `max_access_m` under [travel]."
        )
        raise InputError(f"{beyond(most)} {hint or remedy}")
    context.audit.note(
        "distance to road",
        f"The {noun}s lie {_length(np.median(metres))} from their road at the median, and "
        f"{_length(metres.max())} at most.",
    )
    if metres.max() > FAR_M:
        context.audit.warn(
            "distance to road",
            f"{beyond(FAR_M)} That leg is taken in a straight line; roads may be missing there.",
        )


def audit_separation(
    context: Context, noun: str, places: GeoDataFrame, stranded: Flags, apart: Flags
) -> None:
    """Warns of the places that water keeps from every road, and of those `apart` on a separate network."""

    def some(rows: Flags) -> str:
        return (
            f"{rows.sum():,} of {counted(len(places), noun)} ({listed_text(places['id'][rows].tolist(), 5)})"
        )

    if stranded.any():
        context.audit.warn(
            "distance to road",
            f"Water lies between {some(stranded)} and every road within `max_access_m`, so no trip starts or "
            "ends there. Check the coordinates, or add the missing road or ferry.",
        )
    if apart.any():
        context.audit.warn(
            "islands",
            f"No road or ferry joins the streets of {some(apart)} to the others, so trips stay on their own "
            "side. If that is no island, the roads have a gap.",
        )


def _length(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km".replace(".0 ", " ")
