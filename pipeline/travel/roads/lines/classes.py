"""What other publishers' road classes mean, as OpenStreetMap tags."""

import re

import pandas as pd

from pipeline.io.readers.table import InputTable
from pipeline.travel.roads.access import Tags
from pipeline.travel.roads.lines.columns import named
from pipeline.travel.roads.rules import OSM_CLASSES, class_name

NO_ROAD = {"highway": "no"}
FERRY: Tags = {"route": "ferry"}
# OpenStreetMap draws a motorway's line in the direction of its traffic. Others need not.
MOTORWAY: Tags = {"highway": "motorway", "oneway": "no"}
RAMP: Tags = {"highway": "motorway_link", "oneway": "no"}


def _highways(**codes: str) -> dict[str, Tags]:
    return {code: {"highway": highway} for highway, listed in codes.items() for code in listed.split()}


# The Census Bureau's MAF/TIGER feature class codes. Those that do not start with S are rails, water and borders.
_TIGER = {"s1100": MOTORWAY, "s1630": RAMP, "l4165": FERRY} | _highways(
    primary="s1200",
    residential="s1400",
    unclassified="s1640",
    service="s1730 s1750 s1780",
    track="s1500 s1740",
    footway="s1710",
    steps="s1720",
    cycleway="s1820",
    bridleway="s1830",
    no="s1810",
)
_TIGER_CODE = re.compile(r"[a-z]\d{4}")
# RW_TYPE of New York's street centreline.
_NEW_YORK = {
    "2": MOTORWAY,
    "3": {"highway": "road", "bridge": "yes"},
    "4": {"highway": "road", "tunnel": "yes"},
    "9": RAMP,
    "14": FERRY,
} | _highways(road="1 11 13", footway="5", path="6", steps="7", service="8 10", no="12")
# Whole words of a class. The first that fits counts, so an "expressway ramp" is a ramp.
_WORDS = [
    (re.compile(rf"(?:^|[\W_])(?:{words})s?(?:$|[\W_])"), tags)
    for words, tags in (
        ("ferry", FERRY),
        ("rail|railway|railroad|subway|tram|tramway|monorail|funicular|gauge", NO_ROAD),
        ("river", NO_ROAD | {"waterway": "river"}),
        ("creek|stream|shoreline|boundary|hydro_line|runway", NO_ROAD),
        ("proposed|planned|paper|unbuilt|vacated|abandoned|pending", NO_ROAD),
        ("stair|stairway|step|step_?street", {"highway": "steps"}),
        ("walkway|sidewalk|crosswalk|footpath|footbridge|boardwalk|pedestrian", {"highway": "footway"}),
        ("bike_?path|bike_?way|cycle_?path|cycle_track", {"highway": "cycleway"}),
        ("trail|path", {"highway": "path"}),
        ("track", {"highway": "track"}),
        ("(?:on|off)?ramp|slip_road", RAMP),
        ("alley|laneway|driveway|parking_aisle", {"highway": "service"}),
        ("(?:freeway|interstate|expressway)(?!.*(?:frontage|service))", MOTORWAY),
    )
]
_ROAD_CLASSES = OSM_CLASSES - {"ferry"}
# A column with these holds the last word of each street's name, and Indian Trail is a street like any other.
_SUFFIXES = frozenset(
    ["st", "ave", "av", "rd", "dr", "blvd", "ln", "ct", "avenue", "drive", "boulevard", "court"]
)


def meanings(table: InputTable, classes: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each row's class by the layer's own name for it, and its tags as a tuple of pairs.

    There are no tags for a class of OpenStreetMap's, nor for one whose meaning is unknown.
    """
    classes = classes.fillna("").map({text: class_name(text) for text in classes.fillna("").unique()})
    found = set(classes.unique())
    foreign = found - _ROAD_CLASSES if not found & _SUFFIXES else set()
    tags = classes.map({name: _pairs(_meaning(name) if name in foreign else {}) for name in found})

    def overrule(column: str | None, codes: dict[str, Tags], where: pd.Series) -> pd.Series:
        if column is None:
            return tags
        stated = table.text(column).str.casefold().map({code: _pairs(one) for code, one in codes.items()})
        return tags.mask(stated.notna() & where, stated)

    own = ~classes.isin(_ROAD_CLASSES)
    if column := named(table, ["mtfcc"]):
        codes = table.text(column).dropna().str.casefold().unique()
        tags = overrule(column, {code: _meaning(code) for code in codes}, own)
    tags = overrule(named(table, ["rw_type"]), _NEW_YORK, own)
    if column := named(table, ["subtype"]):
        # Overture calls the class of a rail or a ferry "unknown", or gives it none.
        tags = overrule(column, {"rail": NO_ROAD, "water": FERRY}, own)
        renamed = table.text(column).str.casefold().map({"rail": "rail", "water": "ferry"})
        classes = classes.mask(renamed.notna() & classes.isin(("unknown", class_name(""))), renamed)
    if column := named(table, ["railway"]):
        rails = table.text(column).str.casefold().fillna("no")
        is_rail = ~rails.isin(("no", "n", "f", "false", "0")) & (classes == class_name(""))
        classes, tags = (
            classes.mask(is_rail, "rail"),
            tags.mask(is_rail, pd.Series([_pairs(NO_ROAD)] * len(tags))),
        )
    return classes, tags


def _meaning(name: str) -> Tags:
    if name in _TIGER or (_TIGER_CODE.fullmatch(name) and name[0] in "chklpr"):
        return _TIGER.get(name, NO_ROAD)
    return next((tags for words, tags in _WORDS if words.search(name)), {})


def _pairs(tags: Tags) -> tuple[tuple[str, str], ...]:
    return tuple(tags.items())
