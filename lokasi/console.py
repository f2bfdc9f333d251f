"""What the command line prints. Users' text goes through `Text`, never through markup."""

import os
import re
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Self

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from lokasi.heartbeat import Heartbeat
from pipeline.audit import Audit
from pipeline.outputs.figures import number
from pipeline.outputs.history.runs import KeptPlan, KeptRun
from pipeline.outputs.results import RunResults
from pipeline.plans.summary import PlanSummary
from pipeline.wording import listed_names

STATUS_STYLES = {"optimal": "green", "feasible": "yellow", "infeasible": "red", "no_plan": "red"}
LEVELS = {"note": ("", ""), "assumption": ("Assumed: ", "cyan"), "warning": ("Warning: ", "yellow")}


class _Patient(Console):
    def on_broken_pipe(self) -> None:
        """A reader that has seen enough, such as `head`, must not end the run."""
        self.quiet = True
        for stream in (self.file, sys.stdout):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _console(file: IO[str] | None = None) -> Console:
    console = _Patient(file=file, markup=False, highlight=False, emoji=False)
    # In a log there is no edge to wrap at.
    return (
        console
        if console.is_terminal
        else _Patient(file=file, markup=False, highlight=False, emoji=False, width=160)
    )


def _text(text: str, style: str = "") -> Text:
    """Without control characters, which a terminal would act on."""
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text), style)


def say(text: str = "", style: str = "") -> None:
    _console().print(_text(text, style), soft_wrap=True)


def _copy_of_stdout() -> IO[str] | None:
    """Pyomo takes over the process's own while a solver runs, which is when progress matters most."""
    try:
        sys.stdout.flush()
        return open(os.dup(sys.stdout.fileno()), "w", encoding=sys.stdout.encoding, errors="replace")
    except OSError:
        return None


class Bars:
    """A bar for the step at work, and a line for each one that was computed."""

    def __init__(self) -> None:
        self._output = _copy_of_stdout()
        console = _console(self._output)
        columns = (TextColumn("  {task.description}", markup=False), BarColumn(), TimeElapsedColumn())
        self._progress = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._tasks: dict[str, tuple[TaskID, float]] = {}
        self._heartbeat = Heartbeat(lambda state: console.print(_text(f"  {state}", "dim")))

    def __enter__(self) -> Self:
        self._progress.start()
        if self._progress.disable:
            self._heartbeat.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._heartbeat.stop()
        self._progress.stop()
        if self._output:
            self._output.close()

    def started(self, key: str) -> None:
        self._tasks[key] = self._progress.add_task(key, total=None), time.monotonic()
        self._heartbeat.state = f"{key}: at work"

    def advanced(self, key: str, done: float, total: float) -> None:
        self._progress.update(self._tasks[key][0], completed=done, total=total)
        self._heartbeat.state = f"{key}: {done / max(total, 1):.0%}"

    def solving(self, key: str, state: str) -> None:
        self._progress.update(self._tasks[key][0], description=f"{key}  {state}")

    def logged(self, key: str, line: str) -> None:
        """A terminal shows the same beside the bar."""
        if not self._progress.console.is_terminal:
            self._progress.console.print(_text(f"  {key}: {line}", "dim"))

    def finished(self, key: str, computed: bool) -> None:
        task, started = self._tasks.pop(key)
        self._progress.remove_task(task)
        if computed:
            self._heartbeat.heard()
            self._progress.console.print(_text(f"  {key:<40} {time.monotonic() - started:6.1f} s", "dim"))


def show_results(results: RunResults, folder: Path) -> None:
    inputs = results.inputs
    people = "" if inputs.population is None else f", {inputs.population:,.0f} people"
    unsafe = f" ({inputs.unsafe_sites:,} unsafe)" if inputs.unsafe_sites else ""
    if not results.computed:
        say("Nothing has changed, so nothing was computed again.")
    say(f"\n{results.study}: {inputs.demand_points:,} demand points{people}, {inputs.sites:,} sites{unsafe}")
    _plans(
        [
            _row(KeptPlan.of(plan, labels), {f"Mean {results.unit}": _mean_trip(plan, results.unit)})
            for plan, labels in zip(results.plans, results.labels, strict=True)
        ]
    )
    if any(len(plan.metrics.scenarios) > 1 for plan in results.plans):
        say("Coverage and trips are averages over each plan's scenarios.")
    if results.caveat:
        say(results.caveat)
    for plan in results.plans:
        if plan.reason:
            say(f"{plan.name}{'' if plan.add is None else ', add = ' + str(plan.add)}: {plan.reason}")
    if results.changes and results.computed:
        say("\nSince the last run:", "bold")
        for change in results.changes:
            say(f"  {change}")
    for warning in results.warnings:
        say(f"Warning: {warning}", "yellow")
    report = f" Open {folder / 'report.html'} first." if "report.html" in results.files else ""
    say(f"\nThe outputs are in {folder}.{report}")


def _plans(rows: list[dict[str, Text]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    headers = [header for header in (rows[0] if rows else ()) if any(row[header].plain for row in rows)]
    for header in headers:
        words = header in ("Plan", "Status", "Open sites")
        table.add_column(header, justify="left" if words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(row[header] for header in headers))
    if rows:
        _console().print(table)


def _mean_trip(plan: PlanSummary, unit: str) -> Text:
    trip = plan.metrics.weighted_mean_travel
    # Free sites are judged by straight distance, whatever the study's unit.
    own_unit = "" if plan.details.unit in (None, unit) else f" {plan.details.unit}"
    return _text("" if trip is None else f"{trip:,.1f}{own_unit}")


def _row(plan: KeptPlan, further: dict[str, Text]) -> dict[str, Text]:
    """By header. The `further` cells stand before the sites."""
    status = plan.status + (f", gap {plan.gap:.2%}" if plan.status == "feasible" and plan.gap else "")
    if plan.unfinished:
        status = "unfinished" + (f", gap {plan.gap:.2%}" if plan.gap else "")
    unit = f" {plan.labels.unit}" if plan.labels else ""
    return {
        "Plan": _text(plan.name),
        "Add": _text("" if plan.add is None else str(plan.add)),
        "Status": _text(
            status + (" (stale)" if plan.stale else ""),
            "yellow" if plan.unfinished else STATUS_STYLES[plan.status],
        ),
        "Objective": _text("" if plan.objective is None else number(plan.objective) + unit),
        "Covered": _text("" if plan.covered_share is None else f"{plan.covered_share:.1%}"),
        **further,
        "Open sites": _text(_sites(plan)),
    }


def _sites(plan: KeptPlan) -> str:
    """The new sites first, then the closings, and only the number of those that stay."""
    if plan.labels is None:
        opens, closes = plan.open_names, plan.closed
    else:
        opens, closes = plan.labels.opens, plan.labels.closes
    kept = len(plan.open) - len(opens)
    parts = [
        listed_names(opens),
        closes and f"closes {listed_names(closes)}",
        kept and f"keeps {kept:,} existing",
    ]
    return "; ".join(str(part) for part in parts if part)


def show_audit(study: str, audits: Iterable[tuple[str, Audit]]) -> None:
    """Each step's findings as they come, so that those before an error are seen."""
    heard = Audit()
    for key, audit in audits:
        new = [finding for finding in audit.findings if finding not in heard.findings]
        heard.extend(audit)
        if new:
            say(key, "bold")
        for finding in new:
            label, style = LEVELS[finding.level]
            say(f"  {label}{finding.text}", style)
    count = len(heard.warnings)
    say(f"\n{study} is ready to run, with {count or 'no'} warning{'' if count == 1 else 's'}.")


def show_history(runs: list[KeptRun]) -> None:
    if not runs:
        say("This study has not been run yet.")
    for count, run in enumerate(runs, 1):
        say(f"Run {count}, {run.at.replace('T', ' ').replace('+00:00', ' UTC')}", "bold")
        for change in run.changes or ["The first run."]:
            say(f"  {change}")
        _plans([_row(plan, {}) for plan in run.plans])
