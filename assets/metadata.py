"""What the UI shows of a record."""

from typing import Any

import dagster as dg

from pipeline.io.store.records import Record

# In the order in which the UI lists them.
MARKDOWN = ("map", "sites", "outcomes", "preview")


def metadata_of(record: Record, computed: bool) -> dict[str, Any]:
    summary = {key: value for key, value in record.summary.items() if value is not None and key != "unproven"}
    metadata: dict[str, Any] = {}
    summary = {key: summary[key] for key in MARKDOWN if key in summary} | summary | {"computed": computed}
    for key, value in summary.items():
        if key == "rows":
            metadata["dagster/row_count"] = value
        elif key == "columns":
            columns = [dg.TableColumn(name, kind, description) for name, kind, description in value]
            metadata["dagster/column_schema"] = dg.TableSchema(columns)
        elif key not in MARKDOWN:
            metadata[key] = value
        # Dagster's records never expire, so they hold no rows that must.
        elif not (record.restricted and key in ("preview", "sites", "map")):
            metadata[key] = dg.MetadataValue.md(value)
    return metadata


def what_if_metadata(record: Record) -> dict[str, Any]:
    """Under names of their own, so that a what-if stays out of the plan's plots."""
    shown = metadata_of(record, computed=True)
    return {
        f"what_if {key}": shown[key]
        for key in ("status", "objective", "outcomes", "map", "sites")
        if key in shown
    }
