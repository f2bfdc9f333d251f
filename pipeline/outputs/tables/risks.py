"""The tables on scenarios, hazards and how sure the plan is."""

from collections.abc import Iterator

from optimize.wording import counted
from pipeline.outputs.figures import percent
from pipeline.outputs.sentences import certainty
from pipeline.outputs.tables.choices import beside
from pipeline.outputs.tables.columns import Columns, cells, covered_header, effect
from pipeline.outputs.tables.table import Column, Table, table, text
from pipeline.outputs.words import Words
from pipeline.plans.analyses.entries import Summary, is_solved
from pipeline.plans.answers import has_figures

STATUS = {"optimal": "Proven", "feasible": "Not proven", "infeasible": "Impossible", "no_plan": "None found"}


def status_of(summary: Summary) -> str:
    # Given sites are `optimal` only in that there was no choice.
    status = "Scored" if summary["model"] == "evaluate" and is_solved(summary) else STATUS[summary["status"]]
    return status + (", stale" if summary.get("stale") else "")


def scenarios(words: Words) -> Iterator[Table]:
    if (answer := words.answers.get("scenarios")) is None:
        return
    rows = answer["scenarios"]
    cut_off, no_route = cells(rows, "cut_off"), cells(rows, "no_route")
    columns: Columns = [
        (text("Scenario"), cells(rows, "scenario")),
        (Column("Probability (%)", "share"), cells(rows, "probability")),
        (Column(f"Covered today ({words.people})", bar=True), cells(rows, "covered_today")),
        (Column(covered_header(words), bar=True), cells(rows, "covered")),
        (Column(f"Mean trip ({words.unit})"), cells(rows, "mean_trip")),
        (Column(f"Cut off from the main roads ({words.people})"), cut_off if any(cut_off) else []),
        (Column(f"No route to a site ({words.people})"), no_route if any(no_route) else []),
        (text("Sites out of service"), [words.sites(row["out_of_service"]) for row in rows]),
        (text("Remark"), ["" if row["probability"] else "Not planned for" for row in rows]),
    ]
    said, named = [] if len(rows) > 1 else ["There is only one scenario."], None
    if len(rows) > 1 and words.answers["within"] is not None:
        worst, best = (pick(rows, key=lambda row: row["covered"]) for pick in (min, max))
        if worst["covered"] < best["covered"]:
            named = worst
            said.append(
                f"In “{worst['scenario']}”, {words.count(worst['covered'])} {words.people} are {words.reach} of "
                f"a site, against {words.count(best['covered'])} in “{best['scenario']}”."
            )
    stranded = max(rows, key=lambda row: row["no_route"] or 0.0)
    if stranded["no_route"]:
        where = "Then" if stranded is named else f"In “{stranded['scenario']}”,"
        count = f"{words.count(stranded['no_route'])} {words.people}"
        said.append(f"{where} {count} can reach no site at all, and are left out of the mean trip.")
    yield table(
        "scenarios", "scenarios", "Each scenario", columns, answer=answer, lead=" ".join(said) or None
    )


def hazard(words: Words) -> Iterator[Table]:
    answer, title = words.answers.get("hazard"), "What avoiding the hazard costs"
    if answer is None or not words.names.outputs.study.hazards:
        return
    if not has_figures(answer):
        yield table("hazard", "scenarios", title, answer=answer)
        return
    if words.model == "weber":
        lead = "No site had to move out of a hazard."
        if answer["price"]:
            change = effect(words, "p_median", answer["price"], words.summary["objective"] - answer["price"])
            lead = f"The best spots lie in a hazard. Standing on safe ground {change}."
        yield table("hazard", "scenarios", title, answer=answer, lead=lead)
        return
    measure, plan, other = answer["measure"], answer["plan"], answer["unrestricted"]
    lead = f"Hazards rule out {counted(answer['barred'], 'candidate')}. "
    if not answer["price"]:
        yield table(
            "hazard", "scenarios", title, answer=answer, lead=lead + "Allowing them gives no better plan."
        )
        return
    lead += f"Allowing them would {effect(words, measure, -answer['price'], plan['objective'], ending='')}"
    lead += f", by opening {words.sites(other['unsafe'])} inside a hazard." if other["unsafe"] else "."
    columns = beside(words, measure, plan, ["Hazards ignored"], [other])
    yield table("hazard", "scenarios", title, columns, answer=answer, lead=lead, marked=[0])


def proof(words: Words) -> Iterator[Table]:
    summary, unit = words.summary, words.objective()[1]
    chosen = words.model != "evaluate"
    columns: Columns = [
        (text("Status"), [status_of(summary)]),
        (Column(words.objective_header()), [summary["objective"]]),
        (Column(f"Best possible ({unit})"), [summary["bound"] if chosen else None]),
        (Column("Gap (%)", "share"), [summary["gap"] if chosen else None]),
        (text("Solver"), [summary["solver"]]),
        (Column("Time (seconds)"), [summary["seconds"]]),
    ]
    lead = certainty(words)
    if unit == "index":
        lead += " That index adds up each covered place's share of all demand, times its density over the highest."
    yield table("proof", "sure", "The proof, or the gap", columns, lead=lead)


def stability(words: Words) -> Iterator[Table]:
    answer, title = words.answers.get("stability"), "If demand and probabilities are off"
    if answer is None:
        return
    if not has_figures(answer):
        yield table("stability", "sure", title, answer=answer)
        return
    rows = answer["sites"]
    kinds = {
        (True, False): "Opened",
        (False, False): "Not chosen",
        (True, True): "Kept",
        (False, True): "Closed",
    }
    columns: Columns = [
        (text("Site"), [words.site(row["site"]) for row in rows]),
        (text("In this plan"), [kinds[row["in_plan"], row["existing"]] for row in rows]),
        (Column("Open in the best plan (% of draws)", "share", bar=True), cells(rows, "chosen_share")),
    ]
    lead = (
        f"The plan was solved {answer['draws']} more times, with each place's demand and each probability off "
        f"by about {percent(answer['variation'])}. It stayed the best in {answer['same_plan']} of them."
    )
    if answer["worst_loss"]:
        change = effect(words, answer["measure"], answer["worst_loss"], words.summary["objective"])
        lead += f" In the worst of them, keeping it {change} against that draw's best plan."
    if answer["breaks_limit"]:
        lead += f" In {answer['breaks_limit']} it broke one of its limits."
    yield table(
        "stability",
        "sure",
        title,
        columns,
        answer=answer,
        lead=lead,
        sites=cells(rows, "site"),
    )


def comparison(words: Words) -> Iterator[Table]:
    if not (rows := words.summary.get("comparison")):
        return
    unit, proven = words.objective()[1], all(row["proven"] for row in rows)
    columns: Columns = [
        (text("Solver"), cells(rows, "solver")),
        (Column("Runs (count)"), cells(rows, "runs")),
        (
            Column("With a plan (count)"),
            cells(rows, "plans") if any(r["plans"] < r["runs"] for r in rows) else [],
        ),
        *(
            (Column(f"{key.capitalize()} ({unit})"), cells(rows, key))
            for key in ("mean", "best", "worst", "spread")
        ),
        (Column("Mean gap (%)", "share"), cells(rows, "mean_gap")),
        (Column("At the optimum (count)"), cells(rows, "hits")),
        (Column("Time per run (seconds)"), cells(rows, "seconds")),
    ]
    lead = (
        f"Gaps are to the {'proven optimum' if proven else 'best bound'}. Spread is the standard deviation."
    )
    yield table("comparison", "sure", "The solvers compared", columns, lead=lead)
