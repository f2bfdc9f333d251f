"""The lines and points that the travel source adds to the report's map, such as routes and stops."""

from typing import Any

import numpy as np
import shapely

from pipeline.outputs.maps.sheet import Sheet, near_sheet, paths, thinned
from pipeline.outputs.outputs import Outputs
from pipeline.travel.overlay import Overlay

# Over all scenarios.
VERTICES = 200_000
MOST_POINTS = 20_000


def overlay_data(outputs: Outputs, sheet: Sheet) -> list[dict[str, Any]]:
    """Each with the `scenarios` that it is drawn in."""
    study = outputs.study
    owners = [name for name in study.table_owners if name in outputs.tables]
    found = [(owner, overlay) for owner in owners for overlay in outputs.router(owner).overlays()]
    return [
        {
            "title": overlay.title,
            "scenarios": [name for name in study.scenarios if study.table_of(name) == owner],
            **_features(overlay, sheet, share=1 / len(owners)),
        }
        for owner, overlay in found
        if len(overlay.features)
    ]


def _features(overlay: Overlay, sheet: Sheet, share: float) -> dict[str, Any]:
    features = overlay.features
    parts, row = shapely.get_parts(near_sheet(sheet.shapes(features.geometry.to_numpy())), return_index=True)
    drawn = ~shapely.is_empty(parts)
    parts, labels = parts[drawn], features[["name", "color"]].iloc[row[drawn]].to_numpy().tolist()
    if (features.geom_type == "Point").all():
        # Too many for the page are left out together, since some of them would mislead.
        spots = np.rint(shapely.get_coordinates(parts)).astype(int).tolist()
        points = [[*label, *spot] for label, spot in zip(labels, spots, strict=True)]
        return {"lines": [], "points": points if len(points) <= share * MOST_POINTS else []}
    lines = paths(thinned(parts, int(share * VERTICES), keep_all=True))
    return {
        "lines": [[*label, path] for label, path in zip(labels, lines, strict=True) if path],
        "points": [],
    }
