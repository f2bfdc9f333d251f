"""The last step: the output files, and handing them over."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError
from pipeline.io.store.digest import digest
from pipeline.io.store.records import Record
from pipeline.outputs.exports.postgis import replacing_tables
from pipeline.outputs.exports.publish import publish
from pipeline.outputs.history.log import History
from pipeline.steps.step import CONTENT_AND_AUDIT, Job, Made, Step, Upstream
from pipeline.study.study import Study

if TYPE_CHECKING:
    from pipeline.steps.runner import Work

KEY = "exports"


def step(study: Study, others: list[Step]) -> Step:
    return Step(
        KEY,
        "The report, the GIS layers, the workbook, `results.json` and the tables, replaced together.",
        _make,
        {other.key: CONTENT_AND_AUDIT for other in others},
        {key: part for key, part in study if key != "refresh"},
        optional=frozenset(other.key for other in others if other.group == "plans"),
        circumstances=_circumstances,
    )


def stale_plans(work: "Work", upstream: Upstream) -> list[str]:
    """The plans whose stored result was solved from something else than today's inputs and keys."""
    stale: list[str] = []
    for key, plan in work.steps.items():
        if plan.group == "plans" and key in upstream:
            rests_on_stale = any(need in stale or need not in upstream for need in plan.needs)
            if rests_on_stale or upstream[key].fingerprint != work.fingerprint(plan, upstream):
                stale.append(key)
    return stale


def state_of(upstream: Upstream) -> str:
    """Equal for two runs with the same inputs and plans, however long their solves took."""
    return digest(
        {key: [record.fingerprint, record.facets.get("open")] for key, record in sorted(upstream.items())}
    )


def out_folder(study: Study, named: str | Path | None = None) -> Path:
    return (
        Path(named).expanduser().resolve() if named else study.folder / Path(study.output.folder).expanduser()
    )


def deliver(work: "Work", record: Record, upstream: Upstream, folder: Path) -> dict[str, Any]:
    """Put the outputs in `folder`, and only then count the run as done. Gives `results.json`."""
    files: dict[str, bytes] = work.store.load(record)
    results = json.loads(files["results.json"])
    results["computed"] = [
        key for key in work.steps if key in upstream and upstream[key].run_id == work.run_id
    ]
    files["results.json"] = json.dumps(results, indent=1, ensure_ascii=False, allow_nan=False).encode()
    with replacing_tables(work.study.name, work.study.output.postgis, files["plans.gpkg"]):
        publish(files, folder)
    History(work.study).add(record.facets["run"])
    for source in work.steps[KEY].sources:
        if source.url:
            work.files.downloads.accept(source)
    return results


def _circumstances(work: "Work", upstream: Upstream) -> Any:
    before = History(work.study).before(state_of(upstream))
    return [stale_plans(work, upstream), before and [before["state"], before["at"]]]


def _make(job: Job) -> Made:
    from pipeline.steps.gather import gather

    for key, record in job.upstream.items():
        step = job.work.steps.get(key)
        if step and step.group != "plans" and record.fingerprint != job.work.fingerprint(step, job.upstream):
            raise InputError(
                f"{key} is older than its files or keys, so nothing was published. Run the whole study."
            )

    return gather(job, stale_plans(job.work, job.upstream), state_of(job.upstream))
