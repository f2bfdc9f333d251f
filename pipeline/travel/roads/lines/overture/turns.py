"""Overture's prohibited transitions as turn restrictions."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pipeline.travel.roads.lines.overture.records import Rule, listed
from pipeline.travel.roads.lines.overture.rules import applying
from pipeline.travel.roads.restrictions import Restriction


class Piece(NamedTuple):
    """A part of a segment between two cuts: its number, and the nodes where it starts and ends."""

    number: int
    start: int
    end: int


def prohibited(rules: list[Rule], mode: str) -> list[Rule]:
    """The transitions that bind the mode. One that names no mode binds nobody on foot."""
    return [
        rule
        for rule, when, is_named in applying(rules, mode)
        if (is_named or mode != "walk") and not listed(when, "using") and not listed(when, "recognized")
    ]


def restrictions_of(
    segment: str, rule: Rule, pieces: Mapping[str, Sequence[Piece]], nodes: Mapping[str, int]
) -> Iterator[Restriction]:
    """`pieces` goes by segment id, and `nodes` by connector id. Nothing where the transition leaves the file."""
    steps = [(nodes.get(step["connector_id"]), pieces.get(step["segment_id"])) for step in rule["sequence"]]
    known = [(node, own) for node, own in steps if node is not None and own]
    if not known or len(known) < len(steps):
        return
    via = tuple(
        piece.number
        for (entry, own), (leaving, _) in pairwise(known)
        for piece in _between(own, entry, leaving)
    )
    heading, (last, final) = (rule.get("when") or {}).get("heading"), known[-1]
    onto = [
        one.number for one in final if (one.start if rule["final_heading"] == "forward" else one.end) == last
    ]
    for one in pieces.get(segment, ()):
        arrives = {"forward": [one.end], "backward": [one.start]}.get(heading or "", [one.start, one.end])
        if onto and known[0][0] in arrives:
            yield Restriction(False, (one.number,), None if via else last, via, tuple(onto))


def _between(pieces: Sequence[Piece], one: int, other: int) -> Sequence[Piece]:
    cuts = [pieces[0].start, *(piece.end for piece in pieces)]
    low, high = sorted((cuts.index(one), cuts.index(other)))
    return pieces[low:high]
