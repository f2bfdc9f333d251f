"""What the locked sites are worth: a broker's offer beside the best that could be chosen instead."""

from collections.abc import Iterator

from pipeline.outputs.tables.choices import beside
from pipeline.outputs.tables.columns import effect
from pipeline.outputs.tables.table import TitledTable, table, text
from pipeline.outputs.words import Words
from pipeline.plans.answers import LockedSites


def locked(words: Words) -> Iterator[TitledTable]:
    answer, title = words.entry.analyses.locks, "What the locked sites are worth"
    if answer is None or answer.status == "no_meaning":
        return
    if (figures := answer.figures) is None:
        yield table("locks", "where", title, answer=answer)
        return
    others = [figures.without, *([figures.instead] if figures.instead else [])]
    labels = ["Nothing instead", "The best instead"][: len(others)]
    columns = beside(words, figures.measure, figures.plan, labels, others)
    columns.append(
        (text("Remark"), ["", *("Breaks a limit" if row.objective is None else "" for row in others)])
    )
    lead = (
        f"{verdict(words, figures)} The other sites may change with it."
        if figures.instead
        else verdict(words, figures)
    )
    yield table("locks", "where", title, columns, answer=answer, lead=lead, marked=[0])


def verdict(words: Words, figures: LockedSites) -> str:
    measure, own, names = figures.measure, figures.plan.objective, words.sites(figures.sites)
    ending, other, said = "s" if len(figures.sites) == 1 else "", figures.instead, []
    if loss := figures.without.loss:
        said.append(f"{names} {effect(words, measure, -loss, figures.without.objective, ending)}.")
    elif loss == 0:
        said.append(f"{names} add{ending} nothing to {words.goal(measure)}.")
    if other is None:
        return " ".join([*said, f"No plan without {names} keeps the limits."])
    choice = f"The best plan without {names}"
    choice += f" takes {words.sites(other.instead)}, and" if other.instead else ""
    change = (
        effect(words, measure, other.loss, own) + " against this one" if other.loss else "does just as well"
    )
    return " ".join([*said, f"{choice} {change}."])
