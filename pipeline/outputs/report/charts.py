"""What the report's charts show."""

from collections.abc import Iterator
from itertools import pairwise

from optimize.models import models
from pipeline.outputs.colours import INK, SITES
from pipeline.outputs.report.plots import Axis, Chart, ChartBar, ChartDot, ChartLine
from pipeline.outputs.tables.columns import covered_header
from pipeline.outputs.words import MONEY, Words
from pipeline.plans.answers import BySize, FairnessCurve, figures_of
from pipeline.plans.details import Convergence

DASHES = ("none", "7 4", "10 4 2 4", "2 4")
RUNS_DRAWN = 10
MOST_LABELLED = 12
BAR_WIDTH = 0.62
BEYOND_THE_PLAN = "#b7b1d5"

# By number of new sites.
Curve = dict[int, tuple[float, float]]


def charts_of(words: Words) -> Iterator[Chart]:
    if sizes := figures_of(words.entry.analyses.how_many):
        yield from _of_sizes(words, sizes)
    if (curve := figures_of(words.entry.analyses.fairness)) and len(curve.plans) > 1:
        yield _fairness(words, curve)
    if runs := [run for run in words.entry.details.convergence or [] if run.trace]:
        yield _convergence(words, runs)


def _of_sizes(words: Words, sizes: BySize) -> Iterator[Chart]:
    measure, size = sizes.measure, len(words.new)
    achieved: Curve = {row.add: (row.add, row.objective) for row in sizes.sizes if row.objective is not None}
    if len(achieved) < 2:
        return
    x = Axis.across("New sites", achieved, whole=True)
    yield _curve("What each number of sites achieves", x, words.objective_header(measure), achieved, size)

    rows, objective = [row for row in sizes.sizes if row.add in achieved], models()[measure].objective
    covering, total_cost = rows[-1].access.covered is not None, objective.site_cost == "part"
    priced: Curve = {
        row.add: (cost, service)
        for row in rows
        if (cost := row.objective if total_cost else row.cost) is not None
        and (service := row.access.covered if covering else row.access.mean_trip) is not None
    }
    # Profit has the cost in it already.
    if len(priced) > 1 and not objective.signed:
        spent = words.objective_header() if total_cost else f"Cost of new sites ({MONEY})"
        x = Axis.across(spent, (cost for cost, _ in priced.values()))
        label = covered_header(words) if covering else f"Mean trip ({words.unit})"
        title = "Cost against service, by number of new sites"
        yield _curve(title, x, label, priced, size, labelled=len(priced) <= MOST_LABELLED)
    elif bars := [
        ChartBar(
            row.add - BAR_WIDTH / 2,
            row.add + BAR_WIDTH / 2,
            row.benefit,
            SITES[0] if row.add <= size else BEYOND_THE_PLAN,
        )
        for row in rows
        if row.benefit is not None
    ]:
        x = Axis.across("Site", [bars[0].left, bars[-1].right], whole=True)
        y = Axis.of_bars(f"Gain ({words.objective_unit(measure)})", (bar.height for bar in bars))
        yield Chart("how_many", "What each further site gains", x, y, bars=bars)


def _curve(title: str, x: Axis, label: str, curve: Curve, size: int, labelled: bool = False) -> Chart:
    """The plan's own `size` gets the large dot."""
    dots = [
        ChartDot(*point, SITES[0], 7 if add == size else 4, add != size, str(add) if labelled else None)
        for add, point in curve.items()
    ]
    y = Axis.upright(label, (dot.y for dot in dots))
    return Chart("how_many", title, x, y, [ChartLine([*curve.values()], SITES[0])], dots)


def _fairness(words: Words, curve: FairnessCurve) -> Chart:
    """The plan itself gets the large dot."""
    dots = [
        ChartDot(100 * row.worst_share, row.covered, SITES[0], 7 if own else 4, not own)
        for row in curve.plans
        for own in [set(row.open) == set(words.entry.open)]
    ]
    x = Axis.across("Covered in the worst-off district (%)", (dot.x for dot in dots))
    y = Axis.upright(f"Covered in all ({words.weight})", (dot.y for dot in dots))
    line = ChartLine([(dot.x, dot.y) for dot in dots], SITES[0])
    return Chart("alternatives", "Total coverage against fairness", x, y, [line], dots)


def _convergence(words: Words, runs: list[Convergence]) -> Chart:
    lines, dots = [], []
    for k, solver in enumerate(dict.fromkeys(run.solver for run in runs)):
        colour, dashes = SITES[k % len(SITES)], DASHES[k % len(DASHES)]
        # The first run of each solver is its best.
        best, *others = [_staircase(run) for run in runs if run.solver == solver][:RUNS_DRAWN]
        lines += [ChartLine(other, colour, dashes, 1.1, faint=True) for other in others]
        lines.append(ChartLine(best, colour, dashes, label=solver))
        dots.append(ChartDot(*best[-1], colour, 3.5))
    x = Axis.across("Iteration", (point[0] for line in lines for point in line.points), whole=True)
    for first in (words.entry.details.comparison or [])[:1]:
        if first.reference is not None:
            level = [(x.low, first.reference), (x.high, first.reference)]
            lines.append(ChartLine(level, INK, width=1.1, label="optimum" if first.proven else "bound"))
    y = Axis.upright(words.objective_header(), (point[1] for line in lines for point in line.points))
    title = "How each search converges; its best run is bold"
    return Chart("sure", title, x, y, lines, dots, legend_at_top=not words.model.maximize)


def _staircase(run: Convergence) -> list[tuple[float, float]]:
    """The best objective holds until the iteration that improves on it."""
    points = [(iteration, best) for _, iteration, best in run.trace]
    return [
        points[0],
        *(corner for (_, old), (at, new) in pairwise(points) for corner in ((at, old), (at, new))),
    ]
