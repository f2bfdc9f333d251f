"""The tables on what could be done otherwise: how many, in what order, substitutes and other plans."""

from collections.abc import Iterator
from typing import Any

from optimize.wording import counted
from pipeline.outputs.tables.columns import Columns, Rows, cells, effect, losses, standing
from pipeline.outputs.tables.table import Column, Table, table, text
from pipeline.outputs.words import MONEY, Words
from pipeline.plans.answers import Answer, has_figures

NO_PLAN = "Limits cannot be kept"


def sizes(words: Words) -> Iterator[Table]:
    if (answer := words.answers.get("how_many")) is None:
        return
    title = "The best plan of each size"
    if not has_figures(answer):
        yield table("sizes", "how_many", title, answer=answer)
        return
    measure, rows, size = answer["measure"], answer["sizes"], len(words.new)
    earlier = {row["add"] + 1: row["objective"] for row in rows}
    remarks = [NO_PLAN if row["objective"] is None else "" if row["proven"] else "Not proven" for row in rows]
    costs = cells(rows, "cost") if any(cells(rows, "cost")) else []
    columns: Columns = [
        (Column("New sites (count)"), cells(rows, "add")),
        *losses(
            words,
            measure,
            "Last site: better by",
            cells(rows, "benefit"),
            [earlier.get(r["add"]) for r in rows],
        ),
        *standing(words, measure, rows),
        (Column(f"Cost of new sites ({MONEY})"), costs),
        (Column(f"Last site costs ({MONEY})"), cells(rows, "extra_cost") if costs else []),
        (text("Remark"), remarks),
    ]
    said = []
    for row in rows:
        if row["add"] in (size, size + 1) and (benefit := row["benefit"]) is not None:
            change = effect(words, measure, -benefit, earlier[row["add"]]) if benefit else "changes nothing"
            said.append(f"Going from {row['add'] - 1} to {counted(row['add'], 'new site')} {change}.")
    if said and not all(row["proven"] for row in rows if abs(row["add"] - size) <= 1):
        said.append("That compares the best plans found, which are not all proven.")
    lead = " ".join([*said, "Each size is planned afresh, so a larger plan need not contain a smaller one."])
    marked = [k for k, row in enumerate(rows) if row["add"] == size]
    yield table("sizes", "how_many", title, columns, answer=answer, lead=lead, marked=marked)


def order(words: Words) -> Iterator[Table]:
    if (answer := words.answers.get("order")) is None:
        return
    title = "The opening sequence"
    if not has_figures(answer):
        yield table("order", "order", title, answer=answer)
        return
    measure, rows = answer["measure"], answer["stages"]
    columns: Columns = [
        (Column("Stage"), cells(rows, "add")),
        (text("Open"), [words.site(row["site"]) for row in rows]),
        *losses(words, measure, "Behind the best by", cells(rows, "phasing_loss"), cells(rows, "best")),
        *standing(words, measure, rows),
        (Column(f"Best plan of that size ({words.objective(measure)[1]})"), cells(rows, "best")),
        (
            text("Remark"),
            ["Does not yet keep the limits" if row["objective"] is None else "" for row in rows],
        ),
    ]
    lead = f"Open {words.site(rows[0]['site'])} first."
    worst = max(rows, key=lambda row: row["phasing_loss"] or 0.0)
    if worst["phasing_loss"]:
        change = effect(words, measure, worst["phasing_loss"], worst["best"])
        lead += (
            f" Phasing costs most at stage {worst['add']}: against the best plan of that size, it {change}."
        )
    elif len(rows) > 1 and all(row["phasing_loss"] == 0 for row in rows):
        lead += " Phasing costs nothing: each stage is as good as the best plan found for its size."
    if words.summary["closed"]:
        lead += " The closings are taken as made from the first stage on."
    yield table("order", "order", title, columns, answer=answer, lead=lead, sites=cells(rows, "site"))


def substitutes(words: Words) -> Iterator[Table]:
    if (answer := words.answers.get("substitutes")) is None:
        return
    title = "What each site contributes"
    if not has_figures(answer):
        yield table("contributions", "lease", title, answer=answer)
        return
    measure, own = answer["measure"], answer["plan"]["objective"]
    number = {site: k for k, site in enumerate(words.new)}
    found = sorted(answer["sites"], key=lambda row: number.get(row["site"], len(number)))
    rows = [row["without"] for row in found]
    columns: Columns = [
        (text("Without"), [words.site(row["site"]) for row in found]),
        *losses(words, measure, "Worse by", cells(rows, "loss"), [own] * len(rows)),
        *standing(words, measure, rows),
        (text("Kind"), ["" if row["new"] else "Existing" for row in found]),
        (text("Remark"), ["The rest break a limit" if row["objective"] is None else "" for row in rows]),
    ]
    lead = "The plan without one site, with nothing in its place and the others unchanged."
    sought = [row for row in found if row["substitutes"] is not None]
    yield table(
        "contributions",
        "lease",
        title,
        columns,
        answer=None if sought else answer,
        lead=lead,
        sites=cells(found, "site"),
    )
    if sought:
        yield _substitutes(words, answer, sought)


def _substitutes(words: Words, answer: Answer, sought: Rows) -> Table:
    measure, own = answer["measure"], answer["plan"]["objective"]
    rows = [other | {"for": row["site"]} for row in sought for other in row["substitutes"] or [{}]]
    columns: Columns = [
        (text("In place of"), [words.site(row["for"]) for row in rows]),
        (
            text("Take"),
            [words.site(row["site"]) if "site" in row else "No site keeps the limits" for row in rows],
        ),
        *losses(words, measure, "Worse by", cells(rows, "loss"), [own] * len(rows)),
        *standing(words, measure, rows),
    ]
    lead = None
    if alone := [row["site"] for row in sought if not row["substitutes"]]:
        lead = f"No single candidate can stand in for {words.sites(alone)}."
    elif ranked := [row for row in sought if row["substitutes"][0]["loss"] is not None]:
        hardest = max(ranked, key=lambda row: row["substitutes"][0]["loss"])
        best = hardest["substitutes"][0]
        if best["loss"] > 0:
            lead = (
                f"{words.site(hardest['site'])} is the hardest to replace: its best substitute, "
                f"{words.site(best['site'])}, {effect(words, measure, best['loss'], own)}."
            )
        else:
            lead = "Each of these sites has a substitute that does at least as well."
    return table(
        "substitutes",
        "lease",
        "The best substitutes",
        columns,
        answer=answer,
        lead=lead,
        sites=cells(rows, "for"),
    )


def beside(words: Words, measure: str, plan: dict[str, Any], labels: list[str], others: Rows) -> Columns:
    """This plan, then others with what they change."""
    rows = [plan, *others]
    return [
        (text("Plan"), ["This plan", *labels]),
        (text("Opens instead"), [words.sites(row["instead"], 8) for row in rows]),
        *losses(words, measure, "Worse by", cells(rows, "loss"), [plan["objective"]] * len(rows)),
        *standing(words, measure, rows),
        (text("Does without"), [words.sites(row["dropped"], 8) for row in rows]),
        (Column(f"Cost of new sites ({MONEY})"), [] if measure == "set_cover" else cells(rows, "cost")),
    ]


def alternatives(words: Words) -> Iterator[Table]:
    if (answer := words.answers.get("alternatives")) is None:
        return
    title = "The next-best plans"
    if not has_figures(answer):
        yield table("alternatives", "alternatives", title, answer=answer)
        return
    measure, plan, others = answer["measure"], answer["plan"], answer["plans"]
    apart = [len(words.new) > 1 and not set(words.new) & set(row["open"]) for row in others]
    labels = ["No new site in common" if one else f"Alternative {k}" for k, one in enumerate(apart, 1)]
    if not others:
        lead = "No plan without one of these sites was found that keeps the limits."
    elif not others[0]["loss"]:
        lead = "Another plan does just as well, so other grounds can decide between them."
    else:
        lead = f"The closest alternative {effect(words, measure, others[0]['loss'], plan['objective'])}."
    lead += " Each alternative bars one, half or all of the new sites, and plans everything else afresh."
    columns = beside(words, measure, plan, labels, others)
    yield table("alternatives", "alternatives", title, columns, answer=answer, lead=lead, marked=[0])


def own_choices(words: Words) -> Iterator[Table]:
    answer, title = words.answers.get("own_choices"), "Your own choice"
    if answer is None or answer["status"] == "no_meaning":
        return
    if not has_figures(answer):
        yield table("own_choices", "alternatives", title, answer=answer)
        return
    others = answer["plans"]
    columns = beside(words, answer["measure"], answer["plan"], cells(others, "name"), others)
    columns.append((text("Remark"), ["", *("; ".join(row["remarks"]).capitalize() for row in others)]))
    lead = "The sites of each `evaluate` plan of the study, scored as this plan is."
    yield table("own_choices", "alternatives", title, columns, answer=answer, lead=lead, marked=[0])
