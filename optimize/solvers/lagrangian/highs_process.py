"""Solves one mixed-integer program from a .npz file, and prints what it finds as lines of JSON.

It is a process of its own because HiGHS can go minutes without a look at the clock or at Ctrl-C.
It imports nothing of Lokasi.
"""

import json
import os
import sys
import threading
from typing import Any

import highspy
import numpy as np


def main(path: str, options: dict[str, Any]) -> None:
    with np.load(path) as stored:
        program = dict(stored)
    # Only now, because on Windows a blocked read stalls the loading of libraries.
    threading.Thread(target=_end_with_parent, daemon=True).start()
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
    # The parent never writes, so this returns only when it is gone, however it went.
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
    os._exit(0)
