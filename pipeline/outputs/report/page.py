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
from pipeline.outputs.report.cells import printed_rows
from pipeline.outputs.report.charts import charts_of
from pipeline.outputs.report.mapdata import map_data
from pipeline.outputs.report.plots import Chart
from pipeline.outputs.sentences import recommendation
from pipeline.outputs.tables.every import StudyTables
from pipeline.outputs.tables.table import QUESTIONS, TitledTable
from pipeline.outputs.words import Words
from pipeline.plans.answers import TripFigures
from pipeline.plans.summary import recommended

# Longer tables are cut on the page. The workbook and `results.json` have every row.
MOST_ROWS = 200


@dataclass(frozen=True)
class EntrySection:
    """What the page shows of one entry."""

    words: Words
    label: str
    sentences: list[str]
    tiles: list[tuple[str, str, str]]
    tables: list[TitledTable]
    charts: list[Chart]


def write_report(outputs: Outputs, tables: StudyTables, target: Path) -> None:
    study, entries = outputs.study, tables.entries
    parts = [
        EntrySection(words, _label(words), recommendation(words), _tiles(words), own, [*charts_of(words)])
        for words, own in zip(entries, tables.by_entry, strict=True)
    ]
    notice = " ".join(dict.fromkeys(terms.notice for terms in study.terms.values()))
    drawn = map_data(outputs, entries, tables.by_entry, roads=not notice)
    page = (
        _templates()
        .get_template("report.html")
        .render(
            study=study,
            parts=parts,
            first=_first(outputs),
            questions=QUESTIONS,
            overall={table.key: table for table in tables.overall},
            map=drawn,
            # With every < escaped, no name can end the script element or start a comment in it.
            map_json=Markup(
                json.dumps(drawn, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
            ),
            credits=list(dict.fromkeys(credit.credit for credit in outputs.credits if credit.credit)),
            notice=notice,
            warnings=outputs.results.warnings,
            leaflet=_leaflet if drawn else None,
        )
    )
    target.write_text(page, encoding="utf-8", newline="\n")


def _first(outputs: Outputs) -> int:
    """The entry that the report opens on: that of the first plan which recommends something current."""
    choices, start = [], 0
    for plan in outputs.plans:
        best = recommended(plan.entries)
        entry = plan.entries[best]
        baseline = entry.traits.scores_given_sites or entry.add == 0
        choices.append((not entry.solved, entry.stale, baseline, start + best))
        start += len(plan.entries)
    return min(choices)[-1] if choices else 0


def _label(words: Words) -> str:
    entry = words.entry
    count = len(words.new) if entry.solved else entry.add
    label = entry.name + ("" if count is None else f": {counted(count, 'new site')}")
    return label + ("" if entry.solved else " (no plan)") + (" (stale)" if entry.stale else "")


def _tiles(words: Words) -> list[tuple[str, str, str]]:
    """The few figures beside the map: what each is, its value, and what it was."""
    (today, after), tiles = words.trips, []
    before = today or TripFigures()
    if retail := words.entry.details.retail:
        tiles.append(("Profit", figure(retail.after.profit), f"{figure(retail.before.profit)} today"))
        if retail.after.share is not None:
            tiles.append(
                ("Market share", percent(retail.after.share), f"{percent(retail.before.share or 0)} today")
            )
    elif after.covered is not None:
        share = f"{words.share_of_all(after.covered)} of all"
        was = share if before.covered is None else f"{words.count(before.covered)} today"
        tiles.append((f"{words.people.capitalize()} {words.reach}", words.count(after.covered), was))
    for label, old, new in (
        ("Mean trip", before.mean_trip, after.mean_trip),
        ("Longest trip", before.longest_trip, after.longest_trip),
    ):
        if new is not None and len(tiles) < 2:
            tiles.append(
                (f"{label} ({words.unit})", figure(new), "" if old is None else f"{figure(old)} today")
            )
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
    helpers: dict[str, Any] = {"printed_rows": printed_rows, "most_rows": MOST_ROWS, "own_file": _own_file}
    templates.globals.update(helpers)
    templates.filters["with_keys"] = _with_keys
    return templates


def _own_file(name: str) -> Markup:
    return Markup((files("pipeline.outputs.report") / "web" / name).read_text("utf-8"))
