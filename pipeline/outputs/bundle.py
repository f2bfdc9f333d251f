"""All of a run's output files."""

import json
from dataclasses import replace

from pipeline.audit import Audit
from pipeline.io.files.plain_paths import scratch_folder
from pipeline.io.json_form import to_json
from pipeline.outputs.exports.formats import write_format
from pipeline.outputs.exports.geopackage import write_geopackage
from pipeline.outputs.exports.layers import layers_of
from pipeline.outputs.exports.shown import shown_of
from pipeline.outputs.exports.tables import write_tables
from pipeline.outputs.exports.workbook import warn_of_size, write_workbook
from pipeline.outputs.outputs import Outputs
from pipeline.outputs.tables.every import tables_of


def bundle(outputs: Outputs, audit: Audit) -> dict[str, bytes]:
    """By path inside the output folder. `results.json` lists them all under `files`.

    `audit` is that of the exports themselves, and takes what a format could not hold.
    """
    with scratch_folder() as folder:
        shown = shown_of(outputs)
        write_tables(outputs, folder / "tables")
        layers = layers_of(outputs, shown, audit)
        write_geopackage(layers, shown, folder / "plans.gpkg")
        for name in dict.fromkeys(outputs.study.output.formats):
            write_format(name, layers, folder / name, audit)
        warn_of_size(shown, audit)

        outputs = replace(outputs, findings=outputs.findings | {"exports": audit.findings})
        tables = tables_of(outputs)
        write_workbook(outputs, tables, shown, folder / "plans.xlsx")
        if outputs.study.output.report:
            from pipeline.outputs.report.page import write_report

            write_report(outputs, tables, folder / "report.html")
        written = sorted(path for path in folder.rglob("*") if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in written}
    if outputs.surfaces:
        files |= {f"surfaces/{name}": content for name, content in outputs.surfaces.geotiffs().items()}
    labels = [words.labels for words in tables.entries]
    results = to_json(replace(outputs.results, labels=labels, files=["results.json", *files]))
    return {"results.json": json.dumps(results, allow_nan=False).encode(), **files}
