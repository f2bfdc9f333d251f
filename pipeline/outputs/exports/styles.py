"""QGIS styles. Each result is a rule to tick in the layer panel, and the first recommended one is on.

Filters test numbers only, so no name that a user wrote ever becomes part of an expression.
"""

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from pipeline.outputs.colours import HAZARD, INK, MUTED, RIVAL, UNSERVED
from pipeline.outputs.exports.shown import ShownEntry

COVERED = {
    "Not covered": UNSERVED,
    "Covered less than half the time": "#e3eee9",
    "Covered most of the time": "#c2ddd2",
    "Always covered": "#9fcab8",
}


@dataclass(frozen=True)
class Symbol:
    """`coloured` names the property that takes each row's `colour`."""

    kind: str
    options: dict[str, str]
    coloured: str | None = None
    opacity: float = 1.0


@dataclass(frozen=True)
class StyleRule:
    label: str
    filter: str = ""
    symbol: Symbol | None = None
    on: bool = True
    children: list["StyleRule"] = field(default_factory=list)


def style_of(name: str, layer: pd.DataFrame, shown: list[ShownEntry]) -> str:
    """The layer's style as QML."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer", symbollevels="0", forceraster="0")
    rules, symbols = SubElement(renderer, "rules", key="root"), SubElement(renderer, "symbols")
    for rule in _rules(name, layer, shown):
        _add(rules, symbols, rule)
    if name == "sites":
        root.set("labelsEnabled", "1")
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text = SubElement(settings, "text-style", fieldName="name", fontSize="9", textColor=_rgba(INK))
        SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor=_rgba("#ffffff"))
        SubElement(settings, "placement", placement="6", dist="1", offsetType="1")
    return tostring(root, encoding="unicode")


def _rules(name: str, layer: pd.DataFrame, shown: list[ShownEntry]) -> list[StyleRule]:
    if name == "hazards":
        return [
            StyleRule(
                "Hazard", "", Symbol("fill", {**_fill(HAZARD, HAZARD), "style": "b_diagonal"}, opacity=0.5)
            )
        ]
    if name == "all_sites":
        return [
            StyleRule("Rival", "\"role\" = 'competitor'", _marker("triangle", 2.6, RIVAL)),
            StyleRule(
                "Candidate", '"role" = \'candidate\' AND "safe" IS NOT false', _marker("circle", 1.1, MUTED)
            ),
            StyleRule(
                "Unsafe or forbidden",
                '"role" = \'forbidden\' OR "safe" IS false',
                _marker("cross_fill", 1.6, HAZARD),
            ),
        ]
    if name == "road_links":
        return [
            StyleRule(
                label, f"\"kind\" = '{kind}'", Symbol("line", _stroke(colour, 0.2) | {"line_style": "dash"})
            )
            for label, kind, colour in (("Demand to road", "demand", MUTED), ("Site to road", "site", INK))
        ]
    if name == "demand":
        return _coverage_rules(layer)
    numbers = set(layer["result"].unique())
    present = [one for one in shown if one.number in numbers]
    first = next((one for one in present if one.recommended), present[0] if present else None)
    return [_result_rule(name, one, one is first) for one in present]


def _coverage_rules(layer: pd.DataFrame) -> list[StyleRule]:
    def symbol(colour: str) -> Symbol:
        if (layer["geometry"].geom_type == "Point").all():
            return _marker("circle", 1.8, colour)
        return Symbol("fill", _fill(colour, "#ffffff"))

    if "covered" not in layer:
        return [StyleRule("Demand", "", symbol(UNSERVED))]
    tests = [
        '"covered" = 0',
        '"covered" > 0 AND "covered" < 0.5',
        '"covered" >= 0.5 AND "covered" < 1',
        '"covered" >= 1',
    ]
    return [
        StyleRule(label, test, symbol(colour))
        for test, (label, colour) in zip(tests, COVERED.items(), strict=True)
    ]


def _result_rule(name: str, one: ShownEntry, on: bool) -> StyleRule:
    test = f'"result" = {one.number}'
    if name == "sites":
        shapes = {
            "opened": ("star", 6.5),
            "kept": ("square", 3.4),
            "closed": ("cross_fill", 3.4),
            "replaced": ("circle", 2.4),
        }
        kinds = [
            StyleRule(
                change.capitalize(), f"\"change\" = '{change}'", _marker(shape, size, INK, coloured=True)
            )
            for change, (shape, size) in shapes.items()
        ]
        return StyleRule(one.label, test, None, on, kinds)
    if name == "districts":
        return StyleRule(
            one.label, test, Symbol("fill", {**_fill(MUTED, INK), "style": "no", "outline_width": "0.5"}), on
        )
    if name == "plants":
        return StyleRule(one.label, test, _marker("triangle", 5.0, INK), on)
    if name == "tours":
        return StyleRule(one.label, test, Symbol("line", _stroke(INK, 0.6), "outlineColor"), on)
    symbols = {
        "assignments": Symbol("line", _stroke(MUTED, 0.15), "outlineColor", 0.7),
        "inbound": Symbol("line", _stroke(INK, 0.9), "outlineColor"),
        "routes": Symbol("line", _stroke(MUTED, 0.35), "outlineColor", 0.9),
        "service_areas": Symbol("fill", _fill(MUTED, INK), "fillColor", 0.45),
        "isochrones": Symbol("fill", _fill(MUTED, INK), "fillColor", 0.3),
    }
    return StyleRule(f"{one.label}, {one.scenario}", f'{test} AND "likeliest"', symbols[name], on)


def _stroke(colour: str, width: float) -> dict[str, str]:
    return {"line_color": _rgba(colour), "line_width": str(width)}


def _marker(shape: str, size: float, colour: str, coloured: bool = False) -> Symbol:
    edge = {
        "outline_color": _rgba(INK if coloured else "#ffffff"),
        "outline_width": "0.3" if coloured else "0.1",
    }
    return Symbol(
        "marker",
        {"name": shape, "size": str(size), "color": _rgba(colour), **edge},
        "fillColor" if coloured else None,
    )


def _fill(colour: str, edge: str) -> dict[str, str]:
    return {"color": _rgba(colour), "outline_color": _rgba(edge), "outline_width": "0.1"}


def _rgba(colour: str) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), 255]))


def _add(parent: Element, symbols: Element, rule: StyleRule) -> None:
    element = SubElement(
        parent, "rule", label=rule.label, filter=rule.filter, key=f"{parent.get('key')}-{len(parent)}"
    )
    element.set("checkstate", "1" if rule.on else "0")
    for child in rule.children:
        _add(element, symbols, child)
    if rule.symbol is None:
        return
    element.set("symbol", str(len(symbols)))
    symbol = SubElement(
        symbols, "symbol", name=str(len(symbols)), type=rule.symbol.kind, alpha=str(rule.symbol.opacity)
    )
    layer = SubElement(symbol, "layer", {"class": f"Simple{rule.symbol.kind.capitalize()}", "enabled": "1"})
    _options(layer, None, rule.symbol.options)
    if rule.symbol.coloured:
        # Type 2 takes a property's value from a field.
        by_field = {"active": "true", "field": "colour", "type": "2"}
        properties = {"name": "", "properties": {rule.symbol.coloured: by_field}, "type": "collection"}
        _options(SubElement(layer, "data_defined_properties"), None, properties)


def _options(parent: Element, name: str | None, value: object) -> None:
    named = {} if name is None else {"name": name}
    if isinstance(value, dict):
        option = SubElement(parent, "Option", named, type="Map")
        for key, part in value.items():
            _options(option, key, part)
    else:
        SubElement(parent, "Option", named, type="QString", value=str(value))
