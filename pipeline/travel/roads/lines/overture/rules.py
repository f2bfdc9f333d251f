"""Overture's rules as OpenStreetMap tags."""

from collections.abc import Iterable, Iterator

from pipeline.travel.roads.access import Tags
from pipeline.travel.roads.keys import NetworkKeys
from pipeline.travel.roads.lines.overture.records import Rule, listed
from pipeline.travel.roads.rules import DRIVE_KMH

# By mode: OpenStreetMap's tags for access and for direction, and Overture's names that take the mode in.
_MODES = {
    "drive": ("motorcar", "oneway", {"car", "motor_vehicle", "vehicle"}),
    "motorcycle": ("motorcycle", "oneway", {"motorcycle", "motor_vehicle", "vehicle"}),
    "bike": ("bicycle", "oneway:bicycle", {"bicycle", "vehicle"}),
    "walk": ("foot", "oneway:foot", {"foot"}),
}
_FLAGS = {
    "is_bridge": {"bridge": "yes"},
    "is_tunnel": {"tunnel": "yes"},
    "is_under_construction": {"highway": "construction"},
    "is_abandoned": {"highway": "abandoned"},
}
_PURPOSES = {"at_destination": "destination", "as_customer": "customers", "to_deliver": "delivery"}


def applying(rules: Iterable[Rule], mode: str) -> Iterator[tuple[Rule, Rule, bool]]:
    """Each rule that holds for the mode at all hours and sizes, its conditions, and whether they name the mode."""
    for rule in rules:
        when = rule.get("when") or {}
        named = listed(when, "mode")
        if (
            (not named or _MODES[mode][2].intersection(named))
            and not when.get("during")
            and not listed(when, "vehicle")
        ):
            yield rule, when, bool(named)


def tags_at(
    share: float, own: dict[str, list[Rule]], road_class: str, subclass: object, spec: NetworkKeys
) -> Tags:
    """A segment's tags at this share of its length. `own` holds its rules by column."""
    rules = {name: [rule for rule in cell if _covers(rule, share)] for name, cell in own.items()}
    access_tag, oneway_tag, _ = _MODES[spec.mode]
    tags: dict[str, str] = {"oneway": "no"}
    flags = [flag for rule in rules.get("road_flags", ()) for flag in listed(rule, "values")]
    subclasses = [subclass, *(rule["value"] for rule in rules.get("subclass_rules", ()))]
    if ("link" in subclasses or "is_link" in flags) and f"{road_class}_link" in DRIVE_KMH:
        tags["highway"] = f"{road_class}_link"
    for flag in flags:
        tags |= _FLAGS.get(flag, {})
    for rule in rules.get("level_rules", ()):
        tags["layer"] = str(rule["value"])

    for rule, when, _ in applying(rules.get("speed_limits", ()), spec.mode):
        if (limit := rule.get("max_speed")) and spec.maxspeed is None:
            tag = f"maxspeed:{when['heading']}" if when.get("heading") else "maxspeed"
            tags[tag] = f"{limit['value']} {limit['unit']}"
    is_open = {"forward": True, "backward": True}
    for rule, when, is_named in applying(rules.get("access_restrictions", ()), spec.mode):
        denied, only_for = (
            rule["access_type"] == "denied",
            listed(when, "using") + listed(when, "recognized"),
        )
        if denied and only_for:
            continue
        if when.get("heading"):
            # A one-way street is written as closed to all in one direction, yet people walk it both ways.
            if not only_for and (is_named or spec.mode != "walk"):
                is_open[when["heading"]] = not denied
            continue
        value = next(
            (_PURPOSES[one] for one in only_for if one in _PURPOSES), "private" if only_for else "yes"
        )
        tags[access_tag if is_named else "access"] = "no" if denied else value
    if not any(is_open.values()):
        tags[access_tag] = "no"
    tags[oneway_tag] = "-1" if not is_open["forward"] else "no" if is_open["backward"] else "yes"
    return tags


def _covers(rule: Rule, share: float) -> bool:
    low, high = listed(rule, "between") or (0, 1)
    return bool(low <= share <= high)
