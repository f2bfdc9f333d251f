"""The worker: solves one mixed-integer program from a folder, and ends with its parent.

Each task imports only what it needs, since the start counts against the time limit.
"""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

# `pyomo` solves a scaled program with any backend, and keeps its best in RESULT. `highs` hands a matrix straight to
# HiGHS, and prints each better plan and then the bound, as lines of JSON.
Task = Literal["pyomo", "highs"]
PROGRAM, RESULT, _DRAFT = "program.npz", "result.npz", "draft.npz"


def _through_pyomo(program: dict[str, Any], options: dict[str, Any], folder: Path) -> None:
    from optimize.case import Deadline
    from optimize.solvers.mip import backends
    from optimize.solvers.mip.conditioning import Scaled

    scaled = Scaled(*(program[field.name] for field in fields(Scaled)))
    start = program["start"] if program["start"].size else None
    # On Windows a blocked read of stdin stalls the loading of libraries, which Pyomo does late.
    if os.name == "posix":
        _end_with_parent()
    deadline = Deadline.after(options["until"] - time.time())
    values = np.zeros(0)

    def store(found: backends.BackendResult) -> None:
        nonlocal values
        values = values if found.values is None else found.values
        np.savez(folder / _DRAFT, **{**vars(found), "values": values})
        # Windows refuses while the parent reads the last one.
        for _ in range(100):
            with suppress(PermissionError):
                return os.replace(folder / _DRAFT, folder / RESULT)
            time.sleep(0.01)

    store(backends.run(scaled, backends.Request(**options["request"]), start, deadline, store))


def _with_highs(program: dict[str, Any], options: dict[str, Any]) -> None:
    import highspy

    _end_with_parent()
    cost, sites = program["cost"], int(program["sites"])
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    highs.addCols(cost.size, cost, np.zeros(cost.size), program["upper"], 0, [], [], [])
    highs.changeColsIntegrality(sites, np.arange(sites, dtype=np.int32), np.ones(sites, np.uint8))
    rows = [program[name] for name in ("starts", "column", "value")]
    highs.addRows(program["least"].size, program["least"], program["most"], rows[1].size, *rows)

    def report_plan(values: Any) -> None:
        _print(plan=np.flatnonzero(np.asarray(values)[:sites] > 0.5).tolist())

    highs.cbMipImprovingSolution += lambda event: report_plan(event.data_out.mip_solution)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        report_plan(highs.getSolution().col_value)
    if status == highspy.HighsModelStatus.kInfeasible:
        _print(bound=np.inf, finished=True)
    elif status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        _print(bound=info.mip_dual_bound, finished=status == highspy.HighsModelStatus.kOptimal)


def _print(**fields: Any) -> None:
    print(json.dumps(fields), flush=True)


def _end_with_parent() -> None:
    def watch() -> None:
        # The parent never writes, so this returns only when it is gone, however it went.
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def main(task: str, folder: Path, options: dict[str, Any]) -> None:
    with np.load(folder / PROGRAM) as stored:
        program = dict(stored)
    if task == "pyomo":
        _through_pyomo(program, options, folder)
    else:
        _with_highs(program, options)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3]))
    # Freeing a large Pyomo model takes seconds.
    os._exit(0)
