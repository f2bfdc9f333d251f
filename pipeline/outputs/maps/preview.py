"""A small map of one plan, for the Dagster UI. Every plan draws one, so it takes no chart library."""

import io

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from PIL import Image, ImageColor, ImageDraw

from optimize.travel import Floats
from pipeline.geometry import coordinates
from pipeline.inputs.hazards.hazard import Hazard
from pipeline.outputs import colours
from pipeline.outputs.maps.patches import catchments, patches_of
from pipeline.outputs.maps.sheet import STEPS, Shapes, Sheet, near_sheet, split_by_line, thinned
from pipeline.plans.places import open_places
from pipeline.plans.result import PlanEntry

# Drawn at twice the size that is kept, which smooths the edges.
PIXELS, MARGIN = 1000, 60


def plan_png(
    demand: gpd.GeoDataFrame, sites: gpd.GeoDataFrame | None, entry: PlanEntry, hazards: dict[str, Hazard]
) -> bytes | None:
    """Catchments in the likeliest scenario, hazards and the open sites. None without coordinates."""
    places = open_places(sites, entry)
    sheet = Sheet.around(demand, places)
    if sheet is None:
        return None
    patches, xy = patches_of(demand, sheet, 4000), sheet.place(coordinates(places))
    width, height = np.nanmax(np.vstack([patches.xy, xy]), axis=0) * PIXELS / STEPS + 2 * MARGIN

    def pixels(points: Floats) -> Floats:
        return points * [PIXELS / STEPS, -PIXELS / STEPS] + [MARGIN, height - MARGIN]

    def paths(lines: Shapes) -> list[list[float]]:
        corners, line = shapely.get_coordinates(lines, return_index=True)
        return split_by_line(pixels(corners), line, len(lines))

    picture = Image.new("RGB", (int(width), int(height)), "white")
    pen = ImageDraw.Draw(picture)
    colour = [colours.SITES[k] for k in colours.site_colours(places["id"].tolist(), xy, {}).values()]
    pale = [tuple(110 + part * 145 // 255 for part in ImageColor.getrgb(one)) for one in colour]
    fills = [*pale, colours.UNSERVED]
    site = catchments(patches, entry, entry.metrics.likeliest_scenario, pd.Index(places["id"])).site
    if patches.zones is None:
        for (x, y), k in zip(pixels(patches.xy), site, strict=True):
            pen.ellipse([x - 7, y - 7, x + 7, y + 7], fill=fills[k])
    else:
        parts, patch = shapely.get_parts(thinned(patches.zones, 60_000, keep_all=True), return_index=True)
        for corners, k in zip(paths(shapely.get_exterior_ring(parts)), site[patch], strict=True):
            if corners:
                pen.polygon(corners, fill=fills[k])

    outlines = near_sheet(sheet.shapes(np.array([hazard.outline() for hazard in hazards.values()], object)))
    inside = Image.new("1", picture.size)
    rings, part = shapely.get_rings(thinned(shapely.get_parts(outlines), 30_000), return_index=True)
    mask_pen = ImageDraw.Draw(inside)
    # The first ring of each part is its outside, and the others are holes.
    for corners, outer in zip(paths(rings), np.diff(part, prepend=-1) > 0, strict=True):
        mask_pen.polygon(corners, fill=int(outer))
    row, column = np.ogrid[: picture.height, : picture.width]
    picture.paste(colours.HAZARD, mask=Image.fromarray(np.asarray(inside) & ((row + column) % 12 < 2)))

    for (x, y), fill, role in zip(pixels(xy), colour, places["role"], strict=True):
        if np.isfinite(x):
            draw, half = (pen.rectangle, 11) if role == "existing" else (pen.ellipse, 16)
            draw([x - half, y - half, x + half, y + half], fill=fill, outline=colours.INK, width=4)
    file = io.BytesIO()
    picture.reduce(2).quantize(64, Image.Quantize.FASTOCTREE).save(file, "PNG")
    return file.getvalue()
