"""All of a study's tables."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.outputs.outputs import Outputs
from pipeline.outputs.tables import choices, retail, risks, where
from pipeline.outputs.tables.columns import Columns, cells
from pipeline.outputs.tables.table import Column, Table, table, text
from pipeline.outputs.words import Names, Words
from pipeline.plans.analyses.entries import is_solved

OF_A_PLAN = (
    *(where.sites, retail.trade, where.today, where.tours),
    *(choices.sizes, choices.order, choices.substitutes, choices.alternatives, choices.own_choices),
    *(risks.scenarios, risks.hazard, risks.proof, risks.stability, risks.comparison, retail.fit),
)


def tables_of(outputs: Outputs) -> list[Table]:
    """The study's own tables, whose `plan` is None, then those of each entry that has a plan."""
    entries = entries_of(outputs)
    return [*study_tables(outputs, entries), *(one for words in entries for one in entry_tables(words))]


def entries_of(outputs: Outputs) -> list[Words]:
    names = Names(outputs)
    return [Words(names, plan.spec, entry) for plan in outputs.plans for entry in plan.entries]


def entry_tables(words: Words) -> list[Table]:
    if not is_solved(words.summary):
        return []
    found = (one for make in OF_A_PLAN for one in make(words))
    return [replace(one, plan=words.summary["name"], add=words.summary["add"]) for one in found]


def study_tables(outputs: Outputs, entries: list[Words]) -> Iterator[Table]:
    yield _plans(entries)
    results = outputs.results
    if changes := results.get("changes"):
        yield table("changes", "sources", "What changed since the last run", [(text("Change"), changes)])
    rows = results["sources"]
    columns: Columns = [
        (text("Source"), cells(rows, "name")),
        (text("From"), [row["origin"] if row["origin"] != row["name"] else None for row in rows]),
        (text("Date"), cells(rows, "date")),
        (text("Credit"), cells(rows, "credit")),
        (text("SHA-256"), cells(rows, "sha256")),
    ]
    inputs = results["inputs"]
    lead = f"The study has {inputs['demand_points']:,} demand points"
    lead += "" if inputs["population"] is None else f" with {inputs['population']:,.0f} people"
    lead += f", and {inputs['sites']:,} sites"
    lead += f", of which {inputs['unsafe_sites']:,} lie in a hazard." if inputs["unsafe_sites"] else "."
    yield table("sources", "sources", "Sources", columns, lead=lead)
    for key, level, title in (
        ("warnings", "warning", "Warnings"),
        ("assumptions", "assumption", "Assumptions"),
        ("audit", "note", "What was read"),
    ):
        if rows := [row for row in results["audit"] if row["level"] == level]:
            columns = [(text(name.capitalize()), cells(rows, part)) for name, part in AUDIT_COLUMNS.items()]
            yield table(key, "sources", title, columns)


AUDIT_COLUMNS = {"step": "asset", "topic": "topic", "finding": "text"}


def _plans(entries: list[Words]) -> Table:
    rows = [words.summary for words in entries]
    metrics = cells(rows, "metrics")
    unit = entries[0].travel_unit if entries else ""
    # Free sites are judged by straight distance, which may be in another unit than travel.
    trips = [
        m.get("weighted_mean_travel") if w.unit == unit else None
        for w, m in zip(entries, metrics, strict=True)
    ]
    columns: Columns = [
        (text("Plan"), cells(rows, "name")),
        (text("Model"), cells(rows, "model")),
        (
            Column("New sites (count)"),
            [len(w.new) if is_solved(w.summary) else w.summary["add"] for w in entries],
        ),
        (
            text("Status"),
            [risks.status_of(row) for row in rows],
        ),
        (Column("Objective"), cells(rows, "objective")),
        (text("Objective is"), [words.objective_header() for words in entries]),
        (Column("Demand covered (%)", "share"), cells(metrics, "covered_share")),
        (Column(f"Mean trip ({unit})"), trips),
        (text("Why there is no plan"), cells(rows, "reason")),
    ]
    return table("plans", "plans", "All plans of the study", columns)
