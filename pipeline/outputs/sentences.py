"""The three sentences that a report opens with: what to do, what it brings, and how sure that is."""

import math

from optimize.wording import counted
from pipeline.outputs.figures import figure, percent
from pipeline.outputs.words import Words
from pipeline.plans.answers import InScenario, TripFigures, figures_of
from pipeline.plans.retail import Retail

# A plan that is `optimal` only within a wider `gap` than this is said to be within that gap.
PROVEN = 1e-6


def recommendation(words: Words) -> list[str]:
    entry = words.entry
    if entry.objective is not None:
        return [_action(words), _benefit(words, entry.objective), certainty(words)]
    size = "" if entry.add is None else f" with {counted(entry.add, 'new site')}"
    if entry.status == "infeasible":
        return [f"No plan{size} keeps all the limits.", entry.reason or ""]
    return [f"No plan{size} was found.", entry.reason or ""]


def _action(words: Words) -> str:
    new, closed = words.new, words.entry.closed
    kept = len(words.entry.open) - len(new)
    opening = counted(len(new), "new site")
    if words.only_on_the_map(new):
        opening += f" at the numbered spot{'s' if len(new) > 1 else ''} on the map"
    elif len(new) <= 6:
        opening += f", at {words.sites(new, 6)}"
    if words.model.scores_given_sites:
        return f"Your own choice opens {opening}." if new else "This is today's network, with no new site."
    closing = f"close {words.sites(closed) if len(closed) <= 3 else counted(len(closed), 'existing site')}"
    if closed:
        return f"Open {opening if new else 'no new site'}, and {closing}."
    keeping = f", and keep the {'one' if kept == 1 else f'{kept:,}'} you have" if kept else ""
    return f"Open {opening if new else 'no new site'}{keeping}."


def _benefit(words: Words, objective: float) -> str:
    entry, headline = words.entry, words.model.headline
    before, after = words.trips
    if not words.new and not entry.closed:
        before = None
    several = len(entry.metrics.scenarios) > 1

    if headline in ("site_count", "least_separation", "mean_separation"):
        return _separation(words, objective)
    if headline == "longest_trip":
        if words.spec.get("unserved_penalty") is not None:
            return f"The longest trip, counting unserved demand at its penalty, is {words.trip(objective)}."
        text = f"The longest trip{' in any scenario' if several else ''} is {words.trip(objective)}"
        return f"{text}{_against_today(words, before.longest_trip if before else None)}."
    if headline == "profit" and entry.details.retail:
        text = _profit(words, entry.details.retail)
    elif headline == "total_cost":
        text = f"sites and travel cost {figure(objective)} in all"
        text += "" if after.mean_trip is None else f", and {_mean_trip(words, before, after.mean_trip)}"
    elif headline == "coverage" and after.covered is not None:
        text = _coverage(words, before.covered if before else None, after.covered, objective)
    elif headline in ("coverage", "mean_trip") and after.mean_trip is not None:
        text = _mean_trip(words, before, after.mean_trip)
    else:
        return f"{words.objective_header()}: {figure(objective)}."
    return f"Averaged over the scenarios, {text}." if several else f"{text[0].upper()}{text[1:]}."


def _separation(words: Words, objective: float) -> str:
    unit = words.separation_unit
    if words.model.headline == "site_count":
        spacing = words.spec.get("spacing")
        apart = (
            "" if spacing is None else f", with each new one at least {figure(spacing)} {unit} from any other"
        )
        return f"That makes {counted(int(objective), 'site')}{apart}."
    if words.model.headline == "least_separation":
        return f"The two closest sites are {figure(objective)} {unit} apart."
    return f"The sites are {figure(objective)} {unit} apart on average."


def _coverage(words: Words, today: float | None, covered: float, objective: float) -> str:
    text = (
        f"{words.count(covered)} {words.people} ({words.share_of_all(covered)}) are {words.reach} of a site"
    )
    if today is not None and math.isclose(covered, today):
        text += ", as today"
    elif today is not None:
        text += f", {'up' if covered > today else 'down'} from {words.count(today)} today"
    metrics = words.entry.metrics
    if metrics.unserved_in_reach_weight and metrics.covered_weight is not None:
        text += f"; with their capacity the sites serve {words.weighed(metrics.covered_weight)}"
    if words.model.second_measure == "covered_twice":
        text += f"; {words.weighed(objective)} have a second site that near"
    elif words.model.second_measure == "worst_scenario" and len(metrics.scenarios) > 1:
        worst = min(row.covered for row in _scenarios(words) if row.probability and row.covered is not None)
        text += f"; in the worst scenario {words.count(worst)} are in reach"
    return text


def _scenarios(words: Words) -> list[InScenario]:
    found = figures_of(words.entry.analyses.scenarios)
    return found.scenarios if found else []


def _mean_trip(words: Words, before: TripFigures | None, mean_trip: float) -> str:
    text = f"the mean trip to the nearest site is {words.trip(mean_trip)}"
    text += _against_today(words, before.mean_trip if before else None)
    sites = [
        (row.people, row.mean_trip) for row in words.entry.analyses.sites or [] if row.mean_trip is not None
    ]
    if words.capacity_binds and sites:
        assigned = sum(people * trip for people, trip in sites) / sum(people for people, _ in sites)
        if figure(assigned) != figure(mean_trip):
            text += f"; with capacity, the mean trip of those served is {words.trip(assigned)}"
    if words.spec.get("unserved_penalty") is not None and (unserved := words.entry.metrics.unserved_weight):
        text += f"; {words.weighed(unserved)} go unserved"
    return text


def _against_today(words: Words, trip_today: float | None) -> str:
    before, after = words.trips
    text, stranded = "", after.no_route or 0.0
    if trip_today is not None and before is not None and before.no_route is not None:
        # Where the plan changes who has a route, today's figure is about other people than its own.
        if math.isclose(before.no_route, stranded):
            text = f", against {words.trip(trip_today)} today"
        elif before.no_route > stranded:
            text = (
                f", and {words.count(before.no_route - stranded)} more {words.people} have a route than today"
            )
    return text + (f"; {words.count(stranded)} {words.people} can reach no site" if stranded else "")


def _profit(words: Words, retail: Retail) -> str:
    before, after = retail.before, retail.after
    change = after.profit - before.profit
    if not words.new and not words.entry.closed:
        return f"the chain's profit stays at {figure(after.profit)}"
    text = f"the chain's profit {'rises' if change >= 0 else 'falls'} by {figure(abs(change))}"
    if before.share is not None and after.share is not None:
        text += f", and its market share goes from {percent(before.share)} to {percent(after.share)}"
    return text + ("; changing nothing would earn more" if change < 0 else "")


def certainty(words: Words) -> str:
    entry, gap = words.entry, words.entry.gap
    if words.model.scores_given_sites:
        return "These sites were given, not chosen, so a better plan may exist."
    if entry.add == 0 and not words.spec.get("may_close"):
        return "This only scores today's network, so there was nothing to choose."
    goal = words.goal()
    if gap is None:
        return f"This is the best plan found for {goal}; nothing proves that there is no better one."
    if gap <= PROVEN:
        size = "" if entry.add is None else f" with {counted(entry.add, 'new site')}"
        return f"It is proven that, on the study's data and limits, no plan{size} does better on {goal}."
    if words.model.objective.signed and entry.bound is not None and entry.objective is not None:
        most = figure(abs(entry.bound - entry.objective))
        return f"This is the best plan found, and it is proven that no other earns over {most} more."
    return f"This is the best plan found for {goal}, and is proven to be within {percent(gap)} of the best possible."


def in_scenario(words: Words, name: str) -> str:
    """What the map shows, where that is one scenario of several."""
    chances = words.entry.metrics.probabilities
    if len(chances) < 2:
        return ""
    text = f"The map shows “{name}”, which has a probability of {percent(chances[name])}"
    for row in _scenarios(words):
        if row.scenario == name and row.covered is not None:
            text += f": {words.count(row.covered)} {words.people} are {words.reach} of a site"
        elif row.scenario == name and row.mean_trip is not None:
            text += f": the mean trip is {words.trip(row.mean_trip)}"
    return f"{text}."
