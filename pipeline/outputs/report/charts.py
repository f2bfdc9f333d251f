"""The report's charts, drawn by Matplotlib as SVG with real text."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pipeline.outputs.colours import INK, MUTED, SITES
from pipeline.outputs.figures import figure
from pipeline.outputs.tables.columns import covered_header
from pipeline.outputs.words import MONEY, Words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "lokasi",
    "text.parse_math": False,
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#b9c0c9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.major.size": 0,
}
DASHES = ("-", "--", "-.", ":")
RUNS_DRAWN = 10


@dataclass(frozen=True)
class Chart:
    topic: str
    title: str
    svg: str


def charts_of(words: Words) -> Iterator[Chart]:
    rows = [row for row in words.answers.get("how_many", {}).get("sizes", []) if row["objective"] is not None]
    traces = [run for run in words.summary.get("convergence") or [] if run["trace"]]
    if len(rows) < 2 and not traces:
        return
    import matplotlib.style

    # The user's own Matplotlib settings must not reach the report.
    with matplotlib.style.context(["default", STYLE]):
        charts = [*_of_sizes(words, rows)] if len(rows) > 1 else []
        charts += [_convergence(words, traces)] if traces else []
    yield from charts


def _of_sizes(words: Words, rows: list[dict[str, Any]]) -> Iterator[Chart]:
    measure, size = words.answers["how_many"]["measure"], len(words.new)
    axes = _axes("New sites", words.objective_header(measure))
    _curve(axes, rows, "add", "objective", size)
    axes.locator_params(axis="x", integer=True)
    yield Chart("how_many", "What each number of sites achieves", _svg(axes))

    service, label = "covered", covered_header(words)
    if rows[-1]["covered"] is None:
        service, label = "mean_trip", f"Mean trip ({words.unit})"
    cost, spent = (
        ("objective", words.objective_header())
        if measure == "fixed_charge"
        else ("cost", f"Cost of new sites ({MONEY})")
    )
    priced = [row for row in rows if row[cost] is not None and row[service] is not None]
    # Profit has the cost in it already.
    if len(priced) > 1 and measure != "competitive":
        axes = _axes(spent, label)
        _curve(axes, priced, cost, service, size)
        for row in priced if len(priced) <= 12 else []:
            spot = (row[cost], row[service])
            axes.annotate(str(row["add"]), spot, (0, 9), textcoords="offset points", ha="center", fontsize=9)
        yield Chart("how_many", "Cost against service, by number of new sites", _svg(axes))
    elif gains := [row for row in rows if row["benefit"] is not None]:
        axes = _axes("Site", f"Gain ({words.objective(measure)[1]})")
        shades = [SITES[0] if row["add"] <= size else "#b7b1d5" for row in gains]
        axes.bar([row["add"] for row in gains], [row["benefit"] for row in gains], 0.62, color=shades)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        yield Chart("how_many", "What each further site gains", _svg(axes))


def _curve(axes: "Axes", rows: list[dict[str, Any]], x: str, y: str, size: int) -> None:
    axes.plot(
        [row[x] for row in rows], [row[y] for row in rows], "o-", color=SITES[0], markerfacecolor="white"
    )
    for row in rows:
        if row["add"] == size:
            axes.plot(row[x], row[y], "o", color=SITES[0], markersize=10)
    axes.margins(0.06, 0.12)


def _convergence(words: Words, runs: list[dict[str, Any]]) -> Chart:
    axes = _axes("Iteration", words.objective_header())
    for k, solver in enumerate(dict.fromkeys(run["solver"] for run in runs)):
        for number, run in enumerate([run for run in runs if run["solver"] == solver][:RUNS_DRAWN]):
            _, iteration, best = zip(*run["trace"], strict=True)
            # The first run of each solver is its best.
            look = (
                {"alpha": 0.25, "linewidth": 0.8}
                if number
                else {"label": solver, "marker": "o", "markevery": [-1], "markersize": 4}
            )
            axes.plot(
                iteration, best, DASHES[k % 4], drawstyle="steps-post", color=SITES[k % len(SITES)], **look
            )
    first = words.summary["comparison"][0]
    if first["reference"] is not None:
        axes.axhline(
            first["reference"], color=INK, linewidth=0.8, label="optimum" if first["proven"] else "bound"
        )
    axes.legend(frameon=False, fontsize=9)
    return Chart("sure", "How each search converges; its best run is bold", _svg(axes))


def _short(value: float, _: Any) -> str:
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{figure(value / size, 5)}{letter}"
    return figure(round(value, 10), 5)


def _axes(x: str, y: str) -> "Axes":
    from matplotlib.figure import Figure

    # Fixed margins, since working them out doubles the time that a chart takes.
    axes = Figure(figsize=(4.6, 2.9)).add_axes((0.13, 0.16, 0.84, 0.72))
    axes.set_xlabel(x)
    axes.get_figure().text(0.01, 0.94, y, color=MUTED)  # type: ignore[union-attr]
    axes.locator_params(nbins=6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(_short)
    return axes


def _svg(axes: "Axes") -> str:
    file = io.StringIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(
        file, format="svg", transparent=True, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    svg = file.getvalue()
    # Inside a page its style sheet and the ids of its groups would belong to the whole document.
    return re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :], flags=re.DOTALL)
