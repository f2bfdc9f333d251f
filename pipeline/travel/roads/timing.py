"""The speeds that drivers reach and the delays that they meet, under `timing = "typical"`.

One set of constants serves every city, and turns cost the same to either side, so that it holds for
left-hand traffic too. `benchmarks/drive_times.py` compares the result with OSRM.
"""

from collections.abc import Mapping

import numpy as np

from optimize.travel import Floats
from pipeline.travel.roads.access import GATES

# The share of a speed limit that traffic keeps up between junctions.
LIMIT_SHARE = 0.8
# On a road without a limit.
TYPICAL_KMH = {
    "motorway": 90.0,
    "motorway_link": 45.0,
    "trunk": 70.0,
    "trunk_link": 40.0,
    "primary": 50.0,
    "primary_link": 30.0,
    "secondary": 40.0,
    "secondary_link": 25.0,
    "tertiary": 35.0,
    "tertiary_link": 20.0,
    "unclassified": 25.0,
    "road": 25.0,
    "residential": 25.0,
    "living_street": 10.0,
}
_TOP_KMH = {
    ("surface", value): kmh
    for kmh, values in (
        (40.0, "unpaved gravel ground dirt grass sett pebblestone"),
        (30.0, "cobblestone unhewn_cobblestone"),
        (20.0, "earth sand mud"),
    )
    for value in values.split()
} | {
    ("smoothness", "bad"): 40.0,
    ("smoothness", "very_bad"): 20.0,
    ("smoothness", "horrible"): 10.0,
    ("smoothness", "very_horrible"): 5.0,
}

# For each node: a large junction is mapped with several.
SIGNAL_S = 3.5
STOP_S = 2.0
GATE_S = 15.0
# On meeting a road of a higher class.
GIVE_WAY_S = 1.0
SHARP_TURN_S = 7.5
U_TURN_S = 20.0
# Who gives way to whom. A slip road ranks with its road, and any other class lowest.
PRIORITY = {"motorway": 5, "trunk": 4, "primary": 3, "secondary": 2, "tertiary": 1}


def top_kmh(tags: Mapping[str, str]) -> float:
    """The most that the road's surface allows."""
    return min(_TOP_KMH.get((tag, tags.get(tag, "")), np.inf) for tag in ("surface", "smoothness"))


def node_seconds(tags: Mapping[str, str], motorised: bool) -> float:
    """The wait at a node. Walkers and cyclists wait only for signals."""
    if tags.get("highway") == "traffic_signals":
        return SIGNAL_S
    if not motorised:
        return SIGNAL_S if tags.get("crossing") == "traffic_signals" else 0.0
    if tags.get("barrier") in GATES or tags.get("barrier") == "toll_booth":
        return GATE_S
    return STOP_S if tags.get("highway") == "stop" else 0.0


def turn_seconds(cosine: Floats) -> Floats:
    """By the cosine of the change of heading: next to nothing straight on, and half the most at a right angle."""
    angle = np.arccos(cosine.clip(-1, 1)) / np.pi
    return SHARP_TURN_S / (1 + np.exp(6.5 - 13 * angle))
