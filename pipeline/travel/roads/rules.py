"""Who may use a road, in which direction and how fast, from its OpenStreetMap-style tags."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pipeline.travel.roads.keys import NetworkKeys

# The class of a road that has none, and the key of `speeds` or `multiplier` for all other classes.
DEFAULT = "default"

DRIVE_KMH = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 70.0,
    "trunk_link": 50.0,
    "primary": 50.0,
    "primary_link": 40.0,
    "secondary": 40.0,
    "secondary_link": 35.0,
    "tertiary": 35.0,
    "tertiary_link": 30.0,
    "unclassified": 30.0,
    "road": 30.0,
    "residential": 25.0,
    "living_street": 10.0,
}
MODE_KMH = {"drive": 30.0, "walk": 4.8, "bike": 15.0}
PUSHING_KMH = 4.8

_STREETS = frozenset(DRIVE_KMH) - {"motorway", "motorway_link"} | {"service", "track", "path", "cycleway"}
_FOOTWAYS = frozenset({"footway", "pedestrian", "steps", "corridor", "bridleway", "platform"})
_NO_ROADS = frozenset(
    {"construction", "proposed", "planned", "abandoned", "disused", "razed", "raceway", "busway"}
    | {"bus_guideway", "bus_stop", "escape", "elevator", "rest_area", "services", "via_ferrata", "no"}
)
OPEN_TO = {"drive": frozenset(DRIVE_KMH), "bike": _STREETS, "walk": _STREETS | _FOOTWAYS}
OSM_CLASSES = frozenset(DRIVE_KMH) | _STREETS | _FOOTWAYS | _NO_ROADS

# Most specific first.
_ACCESS_TAGS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "bike": ("bicycle", "vehicle", "access"),
    "walk": ("foot", "access"),
}
_BARRED = frozenset(
    {"no", "private", "agricultural", "forestry", "agricultural;forestry", "emergency", "psv"}
)
_INVITED = frozenset({"yes", "designated", "permissive"})
_SPEED_TAGS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
TAGS = frozenset(
    {
        "highway",
        "oneway",
        "oneway:bicycle",
        "oneway:foot",
        "cycleway",
        "junction",
        "bridge",
        "area",
        "motorroad",
    }
).union(_SPEED_TAGS, *_ACCESS_TAGS.values())

FORWARD = frozenset({"yes", "true", "1"})
BACKWARD = frozenset({"-1", "reverse"})
NO = frozenset({"no", "false", "0"})

_KMH_PER = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?) *(km/h|kmh|kph|mph|knots|)")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:zone:?(\d+)")
_MILE_COUNTRIES = frozenset({"gb", "uk", "us"})
FASTEST_KMH = 200.0


class RoadAttributes(NamedTuple):
    """All that routing needs of a road. A speed of 0 bars that direction."""

    road_class: str
    forward_kmh: float
    backward_kmh: float
    bridge: bool
    # Whether the speed is the road's own, and else the value that could not be read as one.
    own_speed: bool = False
    unread_speed: str | None = None


def class_name(text: str) -> str:
    return "_".join(text.casefold().split()) or DEFAULT


def by_class(values: Mapping[str, float], road_class: str) -> float | None:
    """The user's value for a class. A slip road follows its main road unless it has its own."""
    named = {class_name(name): value for name, value in values.items()}
    return named.get(road_class, named.get(road_class.removesuffix("_link")))


def kind_of(tags: Mapping[str, str], spec: NetworkKeys, any_class: bool = False) -> RoadAttributes | None:
    """None for a road that the mode cannot use. `any_class` admits classes that OSM does not have."""
    road_class = class_name(tags.get("highway", ""))
    if not _usable(tags, road_class, spec, any_class):
        return None
    usual = (
        by_class(spec.speeds_kmh, road_class)
        or spec.speeds_kmh.get(DEFAULT)
        or _usual_kmh(road_class, tags, spec)
    )
    signed: list[str | None] = [None, None]
    if spec.mode == "drive" and spec.maxspeed is not False:
        signed = [tags.get(f"maxspeed:{way}", tags.get("maxspeed")) for way in ("forward", "backward")]
    forward, backward = (None if text is None else parse_speed(text) for text in signed)
    direction = _direction(tags, road_class, spec.mode)
    return RoadAttributes(
        road_class,
        (forward or usual) if direction >= 0 else 0.0,
        (backward or usual) if direction <= 0 else 0.0,
        tags.get("bridge", "no") not in NO,
        own_speed=bool(forward or backward),
        unread_speed=None if forward or backward else signed[0] or signed[1],
    )


def parse_speed(text: str) -> float | None:
    """km/h from a `maxspeed` value; the mean where it lists several; None where it gives no speed."""
    speeds = [kmh for part in re.split(r"[;|]", text) if (kmh := _one_speed(part.strip().casefold()))]
    return sum(speeds) / len(speeds) if speeds else None


def _one_speed(text: str) -> float | None:
    if number := _NUMBER.fullmatch(text):
        kmh = float(number[1].replace(",", ".")) * _KMH_PER[number[2]]
        return kmh if 0 < kmh <= FASTEST_KMH else None
    if zone := _ZONE.fullmatch(text):
        return float(zone[2]) * (_KMH_PER["mph"] if zone[1] in _MILE_COUNTRIES else 1)
    country, _, setting = text.partition(":")
    if text == "walk" or setting in ("walk", "living_street"):
        return 7.0
    return _NATIONAL_LIMITS.get(setting, {}).get(country)


def _limits(*groups: tuple[float, str]) -> dict[str, float]:
    return {country: kmh for kmh, countries in groups for country in countries.split()}


# The general limits for cars that codes such as DE:urban stand for. Any other code falls to the class.
_NATIONAL_LIMITS = {
    "urban": _limits(
        (50, "at be bg ch cz de dk ee es fi fr gr hr hu id it lt lu lv nl no pl pt ro rs se si sk tr ua"),
        (60, "by kz ru za"),
        (30, "be-bru"),
        (50, "be-vlg be-wal"),
    ),
    "rural": _limits(
        (100, "at de za"),
        (90, "be-wal bg by cz ee es gr hr hu it kz lt lu lv pl pt ro ru si sk tr ua"),
        (80, "ch dk fi fr nl no rs"),
        (70, "be-bru be-vlg se"),
    ),
    "motorway": _limits(
        (130, "at cz de dk fr gr hr hu it lu ro rs si sk ua"),
        (120, "be ch es pt za"),
        (140, "bg pl"),
        (110, "by ru"),
        (112.65, "gb uk"),
    ),
    "bicycle_road": _limits((30, "at de")),
    "nsl_restricted": _limits((48.28, "gb uk")),
    "nsl_single": _limits((96.56, "gb uk")),
    "nsl_dual": _limits((112.65, "gb uk")),
}


def _usable(tags: Mapping[str, str], road_class: str, spec: NetworkKeys, any_class: bool) -> bool:
    names = _ACCESS_TAGS[spec.mode]
    access = next((tags[name] for name in names if name in tags), None)
    if access in _BARRED or tags.get("oneway") == "reversible":
        return False
    if spec.mode == "drive":
        if tags.get("area") == "yes":
            return False
    elif tags.get(names[0]) in _INVITED and road_class not in _NO_ROADS:
        return True
    elif tags.get("motorroad") == "yes":
        return False
    return (
        road_class in OPEN_TO[spec.mode]
        or (any_class and road_class not in OSM_CLASSES)
        or by_class(spec.speeds, road_class) is not None
    )


def _usual_kmh(road_class: str, tags: Mapping[str, str], spec: NetworkKeys) -> float:
    if spec.mode == "drive":
        return DRIVE_KMH.get(road_class, MODE_KMH["drive"])
    return PUSHING_KMH if tags.get("bicycle") == "dismount" else MODE_KMH[spec.mode]


def _direction(tags: Mapping[str, str], road_class: str, mode: str) -> int:
    """1 along the line only, -1 against it only, 0 both ways."""
    oneway = tags.get("oneway")
    if mode == "walk":
        oneway = tags.get("oneway:foot", "no")
    elif mode == "bike":
        oneway = tags.get(
            "oneway:bicycle", "no" if tags.get("cycleway", "").startswith("opposite") else oneway
        )
    if oneway is None:
        return int(road_class == "motorway" or tags.get("junction") in ("roundabout", "circular"))
    return 1 if oneway in FORWARD else -1 if oneway in BACKWARD else 0
