"""Sites anywhere along Jakarta's roads: what that costs, and what it gains over the zones' centres.

python -m benchmarks.links
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Measured, measured, reference, table, verdict

SECONDS, PEAK_GB = 60, 2
EXAMPLE = Path(__file__).parents[1] / "examples" / "jakarta" / "study.toml"
ADDED = """
[[sites]]
generate = "links"
within = 10

[analyses]
enabled = false
"""
PLAN = """
[plans.{group}]
model = "max_cover"
add = [1, 2, 3, 4, 5]
within = 10
weighting = "density"
candidates = ["{group}"]
"""


def run(folder: Path) -> tuple[Measured, dict]:
    """The example's files, hazards and five scenarios, from nothing stored."""
    inputs = EXAMPLE.read_text("utf-8").partition("[plans.")[0]
    study = folder / "study.toml"
    study.write_text(inputs + ADDED + PLAN.format(group="zones") + PLAN.format(group="links"), "utf-8")
    with tempfile.TemporaryDirectory() as home:
        places = {"LOKASI_HOME": home, "LOKASI_DATA": str(reference() / "data")}
        job = measured([sys.executable, "-m", "lokasi", "run", study], places)
    return job, json.loads((folder / "out" / "results.json").read_text("utf-8"))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # The first run compiles the kernels.
        job, results = [run(Path(folder)) for _ in range(2)][-1]
    zones, links = (
        [plan for plan in results["plans"] if plan["name"] == name] for name in ("zones", "links")
    )
    sites = results["inputs"]["sites"] - results["inputs"]["demand_points"]
    met = (
        job.seconds <= SECONDS
        and job.peak_gb <= PEAK_GB
        and all(plan["status"] == "optimal" for plan in links)
    )
    table(
        "Sites along Jakarta's roads, from raw files to ten proven plans",
        ["Candidates kept", "Seconds", "Peak GB", "Target", "Verdict"],
        [[f"{sites:,}", job.seconds, job.peak_gb, f"{SECONDS} s, {PEAK_GB} GB", verdict(met)]],
    )
    table(
        "The share of the objective that is covered",
        ["Sites", "At zone centres", "Anywhere on the roads", "Gain", "Status"],
        (
            [
                anywhere["add"],
                *(f"{plan['metrics']['objective_share']:.1%}" for plan in (centres, anywhere)),
                f"{anywhere['objective'] / centres['objective'] - 1:+.1%}",
                anywhere["status"],
            ]
            for centres, anywhere in zip(zones, links, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
