"""Whole commands, each in a process of its own: python -m benchmarks.jakarta"""

import json
import random
import re
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.harness import Measured, measured, reference, table, verdict

EXAMPLE = Path(__file__).parent.parent / "examples/jakarta/study.toml"
LOKASI = Path(sys.executable).with_name("lokasi")
REPEATS = 3
IMPORTS = "import dagster, geopandas, numba"
SMALL_STUDY = """
[demand]
path = "points.csv"
[[sites]]
generate = "demand"
[plans.cover]
model = "max_cover"
add = 4
within = 2
"""
WITHOUT_REPORT = "\n[analyses]\nenabled = false\n[output]\nreport = false\n"


def row(job: str, seconds: float, run: Callable[[int], Measured], gb: float | None = None) -> list[object]:
    runs = [run(repeat) for repeat in range(REPEATS)]
    time, peak = statistics.median(one.seconds for one in runs), max(one.peak_gb for one in runs)
    target = f"{seconds:g} s" + (f", {gb:g} GB" if gb else "")
    return [job, target, time, peak, verdict(time <= seconds and peak <= (gb or peak))]


def small_study(folder: Path) -> Path:
    """80 points, each a candidate, with one plan, its analyses and its report."""
    chance = random.Random(0)
    rows = [
        f"p{n},{chance.uniform(106.8, 106.9):.5f},{chance.uniform(-6.2, -6.1):.5f},{chance.randint(100, 5000)}\n"
        for n in range(80)
    ]
    folder.mkdir()
    (folder / "points.csv").write_text("id,lon,lat,population\n" + "".join(rows), "utf-8")
    (folder / "study.toml").write_text(SMALL_STUDY, "utf-8")
    return folder


def fixed_cost(scratch: Path) -> list[object]:
    """The study and the bare imports take turns, so that both meet the same machine."""
    measured([LOKASI, "run", small_study(scratch / "compiled")])
    pairs = [
        (
            measured([sys.executable, "-c", IMPORTS]),
            measured([LOKASI, "run", small_study(scratch / f"small{n}")]),
        )
        for n in range(7)
    ]
    imports, study = (statistics.median(one.seconds for one in runs) for runs in zip(*pairs, strict=True))
    job = f"A study of 80 points: {study / imports:.2f} times `{IMPORTS}` ({imports:.2f} s)"
    return [job, "1.5 times", study, max(run.peak_gb for _, run in pairs), verdict(study <= 1.5 * imports)]


def main() -> None:
    offline, whole = {"LOKASI_DATA": str(reference() / "data")}, EXAMPLE.read_text("utf-8")
    paper = whole[: whole.index("# Its sensitivity run")]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "study")

        def run(text: str, afresh: bool = False, computed: list[str] | None = None) -> Measured:
            if afresh:
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
            (folder / "study.toml").write_text(text, "utf-8")
            result = measured([LOKASI, "run", folder], offline)
            results = json.loads((folder / "out/results.json").read_text("utf-8"))
            assert all(plan["status"] == "optimal" for plan in results["plans"])
            assert computed is None or results["computed"] == computed, results["computed"]
            return result

        def edited(repeat: int, ending: str) -> Measured:
            return run(
                re.sub("within = 10", f"within = {9 - repeat}", whole, count=1) + ending,
                False,
                ["plans/bakery"],
            )

        def rows() -> Iterator[list[object]]:
            # Unmeasured, so that the kernels are compiled.
            run(whole, afresh=True)
            measured([LOKASI, "demo", Path(scratch, "demo")])
            yield row("`lokasi --help`", 0.3, lambda _: measured([LOKASI, "--help"]))
            yield fixed_cost(Path(scratch))
            yield row("The demo", 15, lambda n: measured([LOKASI, "demo", Path(scratch, f"demo{n}")]))
            yield row(
                "The paper's five plans, from raw files to report",
                8,
                lambda _: run(paper, afresh=True),
                gb=1,
            )
            run(whole, afresh=True)
            yield row("The Jakarta example, unchanged", 3, lambda _: run(whole, computed=[]))
            run(whole + WITHOUT_REPORT)
            yield row(
                "One plan edited, without analyses and report", 3.5, lambda n: edited(n, WITHOUT_REPORT)
            )

        table(f"Median of {REPEATS} runs", ["Job", "Target", "Seconds", "Peak GB", "Verdict"], rows())


if __name__ == "__main__":
    main()
