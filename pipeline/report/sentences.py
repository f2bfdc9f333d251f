"""The three sentences that a report opens with: what to do, what it brings, and how sure that is."""

from typing import Any

from optimize.wording import counted
from pipeline.analyses.entries import is_solved
from pipeline.report.figures import figure, percent
from pipeline.report.words import Words


def recommendation(words: Words) -> list[str]:
    summary = words.summary
    if is_solved(summary):
        return [_action(words), _benefit(words), certainty(words)]
    size = "" if summary["add"] is None else f" with {counted(summary['add'], 'new site')}"
    if summary["status"] == "infeasible":
        return [f"No plan{size} keeps all the limits.", summary["reason"] or ""]
    return [f"No plan{size} was found.", summary["reason"] or ""]


def _action(words: Words) -> str:
    new, closed = words.new, words.summary["closed"]
    kept = len(words.summary["open"]) - len(new)
    opening = f"{counted(len(new), 'new site')}"
    if words.model == "weber":
        opening += f" at the point{'s' if len(new) > 1 else ''} on the map"
    elif len(new) <= 6:
        opening += f", at {words.sites(new, 6)}"
    if words.model == "evaluate":
        return f"Your own choice opens {opening}." if new else "This is today's network, with no new site."
    closing = f"close {words.sites(closed) if len(closed) <= 3 else counted(len(closed), 'existing site')}"
    if not new:
        if closed:
            return f"Open no new site, and {closing}."
        return f"Open no new site, and keep today's {counted(kept, 'site')}." if kept else "Open no site."
    if closed:
        return f"Open {opening}, and {closing}."
    return f"Open {opening}, beside today's {kept:,}." if kept else f"Open {opening}."


def _benefit(words: Words) -> str:
    model, objective = words.model, words.summary["objective"]
    today = words.answers.get("today", {})
    before, after = today.get("before") or {}, today.get("after") or {}
    if not words.new and not words.summary["closed"]:
        before = {}
    expected = (
        "Averaged over the scenarios, " if len(words.summary["metrics"].get("scenarios", ())) > 1 else ""
    )
    unit = words.objective()[1]

    if model == "competitive":
        return _sentence(expected + _profit(words))
    if model in ("p_dispersion", "max_dispersion"):
        apart = f"{figure(objective)} {unit}"
        return (
            f"No two sites are closer than {apart}."
            if model == "p_dispersion"
            else f"Sites are {apart} apart on average."
        )
    if model == "max_sites":
        return f"That makes {counted(int(objective), 'site')} in all, none of the new ones closer to another than {figure(words.spec['spacing'])} {words.objective('p_dispersion')[1]}."
    if model == "p_center":
        if words.spec.get("unserved_penalty") is not None:
            return f"The longest trip, counting unserved demand at its penalty, is {words.trip(objective)}."
        anywhere = " in any scenario" if expected else ""
        return _sentence(
            f"the longest trip{anywhere} is {words.trip(objective)}{_against(words, before, 'longest_trip')}{_left_out(words, after)}"
        )
    if model == "fixed_charge":
        trip = f", and {_mean_trip(words, before, after)}" if after.get("mean_trip") is not None else ""
        return _sentence(f"{expected}sites and travel cost {figure(objective)} in all{trip}")
    if after.get("covered") is not None and model not in ("p_median", "weber"):
        return _sentence(expected + _coverage(words, before, after))
    if after.get("mean_trip") is not None:
        return _sentence(expected + _mean_trip(words, before, after))
    return f"{words.objective()[0]} comes to {figure(objective)} ({unit})."


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _coverage(words: Words, before: dict[str, Any], after: dict[str, Any]) -> str:
    share = percent(after["covered"] / (words.answers["total"] or 1))
    text = f"{words.count(after['covered'])} {words.people} ({share}) are {words.reach} of a site"
    if before:
        change = after["covered"] - before["covered"]
        more = f"{words.count(abs(change))} {'more' if change > 0 else 'fewer'} than today"
        text += f", {more}" if abs(change) > 1e-9 * after["covered"] else ", as today"
    metrics = words.summary["metrics"]
    if metrics.get("unserved_in_reach_weight"):
        text += f", though the sites have capacity for only {words.count(metrics['covered_weight'])} {words.weight}"
    if words.model == "backup_cover":
        text += f"; {words.count(words.summary['objective'])} {words.weight} have a second site that near"
    elif words.model == "worst_case_cover" and len(metrics["scenarios"]) > 1:
        worst = min(row["covered"] for row in words.answers["scenarios"]["scenarios"])
        text += f"; in the worst scenario {words.count(worst)} are in reach"
    return text


def _mean_trip(words: Words, before: dict[str, Any], after: dict[str, Any]) -> str:
    text = f"the mean trip to the nearest site is {words.trip(after['mean_trip'])}"
    return text + _against(words, before, "mean_trip") + _left_out(words, after)


def _against(words: Words, before: dict[str, Any], key: str) -> str:
    # Where today leaves some without a route, its figure is about other people than the plan's.
    after = words.answers.get("today", {}).get("after") or {}
    if before.get(key) is None:
        return ""
    if (before["no_route"] or 0) > (after.get("no_route") or 0) * (1 + 1e-9):
        return f", and {words.count(before['no_route'] - (after['no_route'] or 0))} more {words.people} have a route than today"
    return f", against {words.trip(before[key])} today"


def _left_out(words: Words, after: dict[str, Any]) -> str:
    return (
        f"; {words.count(after['no_route'])} {words.people} can reach no site"
        if after.get("no_route")
        else ""
    )


def _profit(words: Words) -> str:
    before, after = (words.summary["retail"][when] for when in ("before", "after"))
    change = after["profit"] - before["profit"]
    if not words.new and not words.summary["closed"]:
        return f"the chain's profit stays at {figure(after['profit'])}"
    text = f"the chain's profit {'rises' if change >= 0 else 'falls'} by {figure(abs(change))}"
    if None not in (before["share"], after["share"]):
        text += f", and its market share goes from {percent(before['share'])} to {percent(after['share'])}"
    return text


def certainty(words: Words) -> str:
    summary, gap = words.summary, words.summary["gap"]
    if words.model == "evaluate":
        return "These sites were given, not chosen, so a better plan may exist."
    goal = (
        words.objective()[0]
        .lower()
        .replace("covered", "coverage")
        .replace("coverage twice", "double coverage")
    )
    goal = f"the number of {goal}" if words.objective()[1] == "count" else goal
    if gap is None:
        return f"This is the best plan found for {goal}; nothing proves that there is no better one."
    if gap > 1e-5 and words.model == "competitive":
        return f"No plan within the study's limits can earn over {figure(summary['bound'] - summary['objective'])} more; this is the best found."
    if gap > 1e-5:
        return f"This is the best plan found for {goal}, and it is proven to be within {percent(gap)} of the best possible."
    size = "" if summary["add"] is None else f" with {counted(summary['add'], 'new site')}"
    return f"It is proven that, on the study's data and limits, no plan{size} does better on {goal}."
