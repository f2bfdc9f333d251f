"""The layer of districts, with what each result gives them."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from pipeline.outputs.exports.service_areas import ground_of, joined_zones, polygons_of
from pipeline.outputs.exports.shown import ShownEntry
from pipeline.outputs.outputs import Outputs

COUNTS = ["open_sites", "new_sites"]


def districts(outputs: Outputs, shown: list[ShownEntry]) -> Iterator[pd.DataFrame]:
    """A row for each district and result. Without a layer, a district is the ground of its demand."""
    measured = [one for one in shown if one.entry.metrics.districts]
    if not measured or "district" not in outputs.demand:
        return
    if outputs.districts is not None:
        shapes = dict(zip(outputs.districts["name"], outputs.districts.geometry, strict=True))
    else:
        ground = ground_of(outputs.demand)
        shapes = {
            name: joined_zones(ground[rows])
            for name, rows in outputs.demand.groupby("district").indices.items()
        }
    for one in measured:
        rows = {name: asdict(own) for name, own in one.entry.metrics.districts.items() if name in shapes}
        if rows:
            table = pd.DataFrame.from_dict(rows, orient="index", dtype="float64")
            table = table.astype(dict.fromkeys(COUNTS, "Int32")).reset_index(names="name")
            outlines = polygons_of(np.array([shapes[name] for name in rows], dtype=object))
            yield one.labelled(table.assign(geometry=outlines))
