"""The tables on the plan itself: its sites, today beside it, and its tours."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pandas as pd

from pipeline.outputs.figures import figure, percent
from pipeline.outputs.tables.columns import Columns, cells, covered_header
from pipeline.outputs.tables.table import Cell, Column, Table, table, text
from pipeline.outputs.words import MONEY, Words
from pipeline.plans.answers import has_figures


def sites(words: Words) -> Iterator[Table]:
    summary, new = words.summary, {site: number for number, site in enumerate(words.new, 1)}
    served = {row["site"]: row for row in words.answers.get("sites", [])}
    ids = [*new, *(site for site in served or summary["open"] if site not in new), *summary["closed"]]
    known = words.names.sites.reindex(ids)
    spots = known.geometry.to_dict()
    if "points" in words.entry.layers:
        spots |= words.entry.layers["points"].set_index("id").geometry.to_dict()
    x, y = ([getattr(spots[site], axis, None) for site in ids] for axis in "xy")
    rows, closed = [served.get(site, {}) for site in ids], set(summary["closed"])
    limited = words.capacity_binds
    loads = summary["metrics"].get("site_loads", {})
    place: Columns = [(Column("Latitude (°)", "degrees"), y), (Column("Longitude (°)", "degrees"), x)]
    if words.names.on_plane:
        place = [(Column("x", "degrees"), x), (Column("y", "degrees"), y)]
    columns: Columns = [
        (Column("No."), [new.get(site) for site in ids]),
        (text("Site"), [words.site(site) for site in ids]),
        (
            text("Decision"),
            ["Open" if site in new else "Close" if site in closed else "Keep" for site in ids],
        ),
        (Column(f"Serves ({words.people})", bar=True), cells(rows, "people")),
        (Column(f"Their mean trip ({words.unit})"), cells(rows, "mean_trip")),
        (Column("Load (units of load)"), [loads.get(site) if limited else None for site in ids]),
        (
            Column("Capacity (units of load)"),
            _numbers(known["capacity"].where(known["capacity"].notna() & limited)),
        ),
        (Column(f"Cost ({MONEY})"), _numbers(known["cost"])),
        (text("In hazard"), [None if pd.isna(name) else name for name in known["hazard"]]),
        (
            text("No data on hazard"),
            [None if pd.isna(name) else name for name in known.get("hazard_unknown", [])],
        ),
        (text("Id"), [site if words.site(site) != site else None for site in ids]),
        *place,
    ]
    yield table("sites", "where", "The sites", columns, sites=ids)


def _numbers(column: pd.Series) -> list[Cell]:
    return [None if pd.isna(value) or value == float("inf") else float(value) for value in column]


def today(words: Words) -> Iterator[Table]:
    answer = words.answers.get("today")
    if answer is None or not has_figures(answer):
        return
    before, after, total = answer["before"], answer["after"], words.answers["total"]
    labels, rows = ["With the plan"], [after]
    if before:
        change = {
            key: None if None in (after[key], before[key]) else after[key] - before[key]
            for key in after
            if key != "bands"
        }
        labels, rows = ["Today", "With the plan", "Change"], [before, after, change]
    covered, no_route = cells(rows, "covered"), cells(rows, "no_route")
    columns: Columns = [
        (text("Network"), labels),
        (Column(covered_header(words)), covered),
        (
            Column("Share of all (%)", "share"),
            [None if one is None or not total else one / total for one in covered],
        ),
        (Column(f"Mean trip ({words.unit})"), cells(rows, "mean_trip")),
        (Column(f"Longest trip ({words.unit})"), cells(rows, "longest_trip")),
        (Column(f"No route ({words.people})"), no_route if any(no_route) else []),
    ]
    lead = "Trips are to the nearest of your own open sites"
    if len(words.summary["metrics"]["scenarios"]) > 1:
        lead += ", averaged over the scenarios by their probabilities; the longest is that of any scenario"
    lead += ". Those with no route are in neither trip figure." if any(no_route) else "."
    lead += "" if before else " The study has no site of your own today to compare with."
    title = "Today and with the plan" if before else "With the plan"
    yield table(
        "today", "where", title, columns, answer=answer, lead=lead, marked=[labels.index("With the plan")]
    )
    if before:
        yield from _gains(words, answer["gain"], answer["lose"])
    if after["bands"]:
        yield _bands(words, before["bands"] if before else None, after["bands"])


def _gains(words: Words, gain: dict[str, Any], lose: dict[str, Any]) -> Iterator[Table]:
    lead = None
    if gain["people"] is not None:
        share = percent(gain["people"] / (words.answers["total"] or 1))
        lead = f"{words.count(gain['people'])} {words.people} ({share}) get a shorter trip"
        lead += f", by {words.trip(gain['mean_change'])} on average. " if gain["mean_change"] else ". "
        lead += (
            f"{words.count(lose['people'])} get a longer one."
            if lose["people"]
            else "Nobody gets a longer one."
        )
    columns: Columns = [
        (text("Trip"), ["Shorter", "Longer"]),
        (Column(f"Affected ({words.people})"), cells([gain, lose], "people")),
        (Column(f"Mean change ({words.unit})"), cells([gain, lose], "mean_change")),
        (Column(f"Crossing the limit ({words.people})"), cells([gain, lose], "coverage")),
    ]
    yield table("gains", "where", "Who gains and who loses", columns, lead=lead)
    places = gain["most"] + lose["most"]
    columns = [
        (text("Place"), [words.names.demand.get(row["demand"], row["demand"]) for row in places]),
        (Column(f"Demand ({words.people})"), cells(places, "people")),
        (
            Column(f"Trip today ({words.unit})"),
            cells(gain["most"], "longer") + cells(lose["most"], "shorter"),
        ),
        (
            Column(f"With the plan ({words.unit})"),
            cells(gain["most"], "shorter") + cells(lose["most"], "longer"),
        ),
    ]
    if places:
        yield table("places", "where", "Where trips change most", columns)


def _bands(words: Words, before: list[dict[str, Any]] | None, after: list[dict[str, Any]]) -> Table:
    edges = [0.0, *(band["to"] for band in after)]
    labels = [
        f"over {figure(low)}" if high is None else f"{figure(low)} to {figure(high)}"
        for low, high in pairwise(edges)
    ]
    columns: Columns = [
        (text(f"Trip ({words.unit})"), labels),
        (Column(f"Today ({words.people})", bar=True), cells(before or [], "people")),
        (Column(f"With the plan ({words.people})", bar=True), cells(after, "people")),
    ]
    return table("bands", "where", "How far everyone travels", columns)


def tours(words: Words) -> Iterator[Table]:
    if not (rows := words.summary.get("tours")):
        return
    unreachable = [", ".join(words.names.demand.get(key, key) for key in row["unreachable"]) for row in rows]
    columns: Columns = [
        (text("Site"), [words.site(row["site"]) for row in rows]),
        (Column("Stops (count)"), [len(row["stops"]) for row in rows]),
        (Column(f"Round trip ({words.travel_unit})", bar=True), cells(rows, "length")),
        (text("Cannot be reached"), unreachable),
    ]
    total = figure(sum(row["length"] for row in rows))
    lead = f"One round trip per site over its customers, {total} {words.travel_unit} in all."
    yield table("tours", "where", "Delivery tours", columns, lead=lead, sites=cells(rows, "site"))
