"""A generated metropolis from raw files to a plan, through `lokasi run`.

python -m benchmarks.metropolis [SCALE...] [--rerouted] [--keep DIR]
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.city import City
from benchmarks.harness import measured, table, verdict

SECONDS, PEAK_GB, GAP = 70, 3.5, 0.03

STUDY = """\
name = "metropolis"

[demand]
path = "population.tif"

[[sites]]
path = "candidates.csv"

[hazards.flood]
path = "flood.tif"
threshold = 0.3

[travel]
source = "roads"
path = "roads.osm.pbf"
timing = "typical"

[scenarios.typical]
probability = 0.5
[scenarios.light]
probability = 0.2
multiplier = 1.1
[scenarios.moderate]
probability = 0.2
multiplier = {moderate}
[scenarios.extreme]
probability = 0.1
multiplier = 1.5
{closure}

[analyses]
enabled = false

[plans.shops]
model = "max_cover"
add = {add}
within = 8
gap = {gap}
time_limit = {seconds}
"""


def write_study(folder: Path, scale: float, rerouted: bool = False) -> Path:
    """With `rerouted`, one scenario slows roads by class and one closes them, which makes three tables."""
    folder.mkdir(parents=True, exist_ok=True)
    City(scale).write(folder)
    study = STUDY.format(
        moderate="{ primary = 1.5, secondary = 1.3, default = 1.1 }" if rerouted else 1.25,
        closure='closes_roads = "flood"' if rerouted else "",
        add=max(1, round(50 * scale)),
        gap=GAP,
        seconds=round(100 * max(scale, 1)),
    )
    (folder / "study.toml").write_text(study, "utf-8")
    return folder / "study.toml"


def run(folder: Path, scale: float, rerouted: bool) -> list[object]:
    study = write_study(folder, scale, rerouted)
    with tempfile.TemporaryDirectory() as home:
        job = measured([sys.executable, "-m", "lokasi", "run", study], {"LOKASI_HOME": home})
    results = json.loads((folder / "out" / "results.json").read_text("utf-8"))
    plan, inputs = results["plans"][0], results["inputs"]
    gap = 1.0 if plan["gap"] is None else plan["gap"]
    met = job.seconds <= SECONDS and job.peak_gb <= PEAK_GB and gap <= GAP
    sizes = (City(scale).streets ** 2, inputs["demand_points"], inputs["sites"], plan["add"])
    return [
        f"{scale:g}",
        *(f"{size:,}" for size in sizes),
        job.seconds,
        plan["seconds"],
        job.peak_gb,
        f"{gap:.2%}",
        verdict(met) if scale == 1 else "",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scale", type=float, nargs="*", default=[0.1, 1.0])
    parser.add_argument("--rerouted", action="store_true", help="route two of the scenarios on their own")
    parser.add_argument("--keep", type=Path, help="leave the studies and their outputs in this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        # A small run first compiles the kernels.
        run(Path(scratch, "first"), 0.04, options.rerouted)
        table(
            f"A metropolis, end to end (target at scale 1: {SECONDS} s, {PEAK_GB} GB, a gap of {GAP:.0%})",
            [
                "Scale",
                "Road nodes",
                "Cells",
                "Candidates",
                "Sites",
                "Seconds",
                "Solving",
                "Peak GB",
                "Gap",
                "Verdict",
            ],
            (run(folder / f"scale-{scale:g}", scale, options.rerouted) for scale in options.scale),
        )


if __name__ == "__main__":
    main()
