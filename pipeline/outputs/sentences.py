"""The three sentences that a report opens with: what to do, what it brings, and how sure that is."""

import math
from typing import Any

from optimize.wording import counted
from pipeline.outputs.figures import figure, percent
from pipeline.outputs.words import Words
from pipeline.plans.analyses.entries import SPREADING, chances_of, is_solved

# A plan that is `optimal` only within a wider `gap` than this is said to be within that gap.
PROVEN = 1e-6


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
    opening = counted(len(new), "new site")
    if words.only_on_the_map(new):
        opening += f" at the numbered spot{'s' if len(new) > 1 else ''} on the map"
    elif len(new) <= 6:
        opening += f", at {words.sites(new, 6)}"
    if words.model == "evaluate":
        return f"Your own choice opens {opening}." if new else "This is today's network, with no new site."
    closing = f"close {words.sites(closed) if len(closed) <= 3 else counted(len(closed), 'existing site')}"
    if closed:
        return f"Open {opening if new else 'no new site'}, and {closing}."
    keeping = f", and keep the {'one' if kept == 1 else f'{kept:,}'} you have" if kept else ""
    return f"Open {opening if new else 'no new site'}{keeping}."


def _benefit(words: Words) -> str:
    model, objective = words.model, words.summary["objective"]
    today = words.answers.get("today", {})
    before, after = today.get("before") or {}, today.get("after") or {}
    if not words.new and not words.summary["closed"]:
        before = {}
    several = len(chances_of(words.summary)) > 1

    if model in SPREADING:
        return _separation(words)
    if model == "p_center":
        if words.spec.get("unserved_penalty") is not None:
            return f"The longest trip, counting unserved demand at its penalty, is {words.trip(objective)}."
        text = f"The longest trip{' in any scenario' if several else ''} is {words.trip(objective)}"
        return f"{text}{_against_today(words, before, after, 'longest_trip')}."
    if model == "competitive":
        text = _profit(words)
    elif model == "fixed_charge":
        text = f"sites and travel cost {figure(objective)} in all"
        text += "" if after.get("mean_trip") is None else f", and {_mean_trip(words, before, after)}"
    elif after.get("covered") is not None and model not in ("p_median", "weber"):
        text = _coverage(words, before, after)
    elif after.get("mean_trip") is not None:
        text = _mean_trip(words, before, after)
    else:
        return f"{words.objective_header()}: {figure(objective)}."
    return f"Averaged over the scenarios, {text}." if several else f"{text[0].upper()}{text[1:]}."


def _separation(words: Words) -> str:
    objective, unit = words.summary["objective"], words.objective("p_dispersion")[1]
    if words.model == "max_sites":
        spacing = f"{figure(words.spec['spacing'])} {unit}"
        return f"That makes {counted(int(objective), 'site')}, with each new one at least {spacing} from any other."
    if words.model == "p_dispersion":
        return f"The two closest sites are {figure(objective)} {unit} apart."
    return f"The sites are {figure(objective)} {unit} apart on average."


def _coverage(words: Words, before: dict[str, Any], after: dict[str, Any]) -> str:
    share = percent(after["covered"] / (words.answers["total"] or 1))
    text = f"{words.count(after['covered'])} {words.people} ({share}) are {words.reach} of a site"
    if before and math.isclose(after["covered"], before["covered"]):
        text += ", as today"
    elif before:
        text += f", {'up' if after['covered'] > before['covered'] else 'down'} from {words.count(before['covered'])}"
        text += " today"
    metrics = words.summary["metrics"]
    if metrics.get("unserved_in_reach_weight"):
        text += f"; with their capacity the sites serve {words.weighed(metrics['covered_weight'])}"
    if words.model == "backup_cover":
        text += f"; {words.weighed(words.summary['objective'])} have a second site that near"
    elif words.model == "worst_case_cover" and len(metrics["scenarios"]) > 1:
        worst = min(row["covered"] for row in words.answers["scenarios"]["scenarios"] if row["probability"])
        text += f"; in the worst scenario {words.count(worst)} are in reach"
    return text


def _mean_trip(words: Words, before: dict[str, Any], after: dict[str, Any]) -> str:
    text = f"the mean trip to the nearest site is {words.trip(after['mean_trip'])}"
    text += _against_today(words, before, after, "mean_trip")
    metrics = words.summary["metrics"]
    sites = [row for row in words.answers["sites"] if row["mean_trip"] is not None]
    if words.capacity_binds and sites:
        assigned = sum(row["people"] * row["mean_trip"] for row in sites) / sum(
            row["people"] for row in sites
        )
        if figure(assigned) != figure(after["mean_trip"]):
            text += f"; with capacity, the mean trip of those served is {words.trip(assigned)}"
    if words.spec.get("unserved_penalty") is not None and metrics["unserved_weight"]:
        text += f"; {words.weighed(metrics['unserved_weight'])} go unserved"
    return text


def _against_today(words: Words, before: dict[str, Any], after: dict[str, Any], key: str) -> str:
    text, stranded = "", after.get("no_route") or 0.0
    if before.get(key) is not None:
        # Where the plan changes who has a route, today's figure is about other people than its own.
        if math.isclose(before["no_route"], stranded):
            text = f", against {words.trip(before[key])} today"
        elif before["no_route"] > stranded:
            text = f", and {words.count(before['no_route'] - stranded)} more {words.people} have a route than today"
    return text + (f"; {words.count(stranded)} {words.people} can reach no site" if stranded else "")


def _profit(words: Words) -> str:
    before, after = (words.summary["retail"][when] for when in ("before", "after"))
    change = after["profit"] - before["profit"]
    if not words.new and not words.summary["closed"]:
        return f"the chain's profit stays at {figure(after['profit'])}"
    text = f"the chain's profit {'rises' if change >= 0 else 'falls'} by {figure(abs(change))}"
    if None not in (before["share"], after["share"]):
        text += f", and its market share goes from {percent(before['share'])} to {percent(after['share'])}"
    return text + ("; changing nothing would earn more" if change < 0 else "")


def certainty(words: Words) -> str:
    summary, gap = words.summary, words.summary["gap"]
    if words.model == "evaluate":
        return "These sites were given, not chosen, so a better plan may exist."
    if summary["add"] == 0 and not words.spec.get("may_close"):
        return "This only scores today's network, so there was nothing to choose."
    goal = words.goal()
    if gap is None:
        return f"This is the best plan found for {goal}; nothing proves that there is no better one."
    if gap <= PROVEN:
        size = "" if summary["add"] is None else f" with {counted(summary['add'], 'new site')}"
        return f"It is proven that, on the study's data and limits, no plan{size} does better on {goal}."
    if words.model == "competitive":
        most = figure(summary["bound"] - summary["objective"])
        return f"This is the best plan found, and it is proven that no other earns over {most} more."
    return f"This is the best plan found for {goal}, and is proven to be within {percent(gap)} of the best possible."


def in_scenario(words: Words, name: str) -> str:
    """What the map shows, where that is one scenario of several."""
    chances = chances_of(words.summary)
    if len(chances) < 2:
        return ""
    text = f"The map shows “{name}”, which has a probability of {percent(chances[name])}"
    for row in words.answers.get("scenarios", {}).get("scenarios", []):
        if row["scenario"] == name and row["covered"] is not None:
            text += f": {words.count(row['covered'])} {words.people} are {words.reach} of a site"
        elif row["scenario"] == name and row["mean_trip"] is not None:
            text += f": the mean trip is {words.trip(row['mean_trip'])}"
    return f"{text}."
