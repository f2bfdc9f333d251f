"""All of a run's output files."""

import json
import tempfile
from pathlib import Path

from pipeline.exports.outputs import Outputs
from pipeline.exports.tables import write_tables


def bundle(outputs: Outputs) -> dict[str, bytes]:
    """By path inside the output folder. `results.json` lists them all under `files`."""
    with tempfile.TemporaryDirectory(prefix="lokasi-") as scratch:
        folder = Path(scratch)
        write_tables(outputs, folder / "tables")
        if outputs.study.output.report:
            from pipeline.report.page import write_report

            write_report(outputs, folder / "report.html")
        written = sorted(path for path in folder.rglob("*") if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in written}
    if outputs.surfaces:
        files |= {f"surfaces/{name}": content for name, content in outputs.surfaces.geotiffs().items()}
    results = outputs.results | {"files": ["results.json", *files]}
    return {"results.json": json.dumps(results, allow_nan=False).encode(), **files}
