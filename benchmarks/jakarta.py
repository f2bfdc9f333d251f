"""Whole commands, each in a process of its own: python -m benchmarks.jakarta"""

import json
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
WITHOUT_REPORT = "\n[analyses]\nenabled = false\n[output]\nreport = false\n"


def row(job: str, seconds: float, run: Callable[[int], Measured], gb: float | None = None) -> list[object]:
    runs = [run(repeat) for repeat in range(REPEATS)]
    time, peak = statistics.median(one.seconds for one in runs), max(one.peak_gb for one in runs)
    target = f"{seconds:g} s" + (f", {gb:g} GB" if gb else "")
    return [job, target, time, peak, verdict(time <= seconds and peak <= (gb or peak))]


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
            yield row("The demo", 15, lambda n: measured([LOKASI, "demo", Path(scratch, f"demo{n}")]))
            yield row(
                "The paper's five plans, from raw files to report",
                20,
                lambda _: run(paper, afresh=True),
                gb=1,
            )
            run(whole, afresh=True)
            yield row("The Jakarta example, unchanged", 3, lambda _: run(whole, computed=[]))
            run(whole + WITHOUT_REPORT)
            yield row("One plan edited, without analyses and report", 8, lambda n: edited(n, WITHOUT_REPORT))

        table(f"Median of {REPEATS} runs", ["Job", "Target", "Seconds", "Peak GB", "Verdict"], rows())


if __name__ == "__main__":
    main()
