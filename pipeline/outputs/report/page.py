"""Putting `report.html` together."""

import json
import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from optimize.wording import counted
from pipeline.outputs.figures import figure, percent
from pipeline.outputs.outputs import Outputs
from pipeline.outputs.report.cells import shown
from pipeline.outputs.report.charts import Chart, charts_of
from pipeline.outputs.report.mapdata import map_data
from pipeline.outputs.sentences import recommendation
from pipeline.outputs.tables.every import entries_of, entry_tables, study_tables
from pipeline.outputs.tables.table import QUESTIONS, Table
from pipeline.outputs.words import Words
from pipeline.plans.analyses.entries import is_solved, recommended

# Longer tables are cut on the page. The workbook and `results.json` have every row.
MOST_ROWS = 200


@dataclass(frozen=True)
class Part:
    """What the page shows of one entry."""

    words: Words
    label: str
    sentences: list[str]
    tiles: list[tuple[str, str, str]]
    tables: list[Table]
    charts: list[Chart]


def write_report(outputs: Outputs, target: Path) -> None:
    study, entries = outputs.study, entries_of(outputs)
    parts = [
        Part(
            words,
            _label(words),
            recommendation(words),
            _tiles(words),
            entry_tables(words),
            [*charts_of(words)],
        )
        for words in entries
    ]
    notice = " ".join(dict.fromkeys(terms.notice for terms in study.terms.values()))
    drawn = map_data(outputs, entries, [part.tables for part in parts], roads=not notice)
    page = (
        _templates()
        .get_template("report.html")
        .render(
            study=study,
            parts=parts,
            first=_first(outputs),
            questions=QUESTIONS,
            overall={table.key: table for table in study_tables(outputs, entries)},
            map=drawn,
            # With every < escaped, no name can end the script element or start a comment in it.
            map_json=Markup(
                json.dumps(drawn, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
            ),
            credits=list(dict.fromkeys(credit.credit for credit in outputs.credits if credit.credit)),
            notice=notice,
            warnings=outputs.results["warnings"],
            leaflet=_leaflet if drawn else None,
        )
    )
    target.write_text(page, encoding="utf-8", newline="\n")


def _first(outputs: Outputs) -> int:
    """The entry that the report opens on: that of the first plan which recommends something current."""
    choices, start = [], 0
    for plan in outputs.plans:
        sweep = [entry.summary for entry in plan.entries]
        best = recommended(sweep)
        summary = sweep[best]
        baseline = summary["model"] == "evaluate" or summary["add"] == 0
        choices.append((not is_solved(summary), bool(summary.get("stale")), baseline, start + best))
        start += len(sweep)
    return min(choices)[-1] if choices else 0


def _label(words: Words) -> str:
    summary = words.summary
    count = len(words.new) if is_solved(summary) else summary["add"]
    label = summary["name"] + ("" if count is None else f": {counted(count, 'new site')}")
    return label + ("" if is_solved(summary) else " (no plan)") + (" (stale)" if summary.get("stale") else "")


def _tiles(words: Words) -> list[tuple[str, str, str]]:
    """The few figures beside the map: what each is, its value, and what it was."""
    today, tiles = words.answers.get("today", {}), []
    before, after = today.get("before") or {}, today.get("after") or {}
    if retail := words.summary.get("retail"):
        was, now = retail["before"], retail["after"]
        tiles.append(("Profit", figure(now["profit"]), f"{figure(was['profit'])} today"))
        if now["share"] is not None:
            tiles.append(("Market share", percent(now["share"]), f"{percent(was['share'] or 0)} today"))
    elif after.get("covered") is not None:
        share = f"{percent(after['covered'] / (words.answers['total'] or 1))} of all"
        was = f"{words.count(before['covered'])} today" if before else share
        tiles.append((f"{words.people.capitalize()} {words.reach}", words.count(after["covered"]), was))
    for key, label in (("mean_trip", "Mean trip"), ("longest_trip", "Longest trip")):
        if after.get(key) is not None and len(tiles) < 2:
            was = "" if before.get(key) is None else f"{figure(before[key])} today"
            tiles.append((f"{label} ({words.unit})", figure(after[key]), was))
    return tiles


def _leaflet(name: str) -> Markup:
    """A file of Leaflet from its package, without the references to files that the page does not have."""
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text("utf-8")
    return Markup(re.sub(r"//# sourceMappingURL=.*|[\w-]+: url\([^)]*\);", "", text))


def _with_keys(text: str) -> Markup:
    """The study keys that a sentence names in backticks, as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pipeline.outputs.report", "web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers: dict[str, Any] = {"shown": shown, "most_rows": MOST_ROWS, "own_file": _own_file}
    templates.globals.update(helpers)
    templates.filters["with_keys"] = _with_keys
    return templates


def _own_file(name: str) -> Markup:
    return Markup((files("pipeline.outputs.report") / "web" / name).read_text("utf-8"))
