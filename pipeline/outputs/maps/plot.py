"""A plan's map, drawn by Matplotlib in the study's own coordinates."""

import math
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from optimize.travel import Floats
from pipeline.errors import InputError
from pipeline.geometry import coordinates, has_coordinates
from pipeline.outputs import colours
from pipeline.outputs.maps.backdrop import Backdrop

MOST_NAMED = 12
MOST_SEGMENTS = 150_000
CATCHMENT_OPACITY = 0.45


@dataclass(frozen=True)
class _Frame:
    """Longitudes are drawn around `centre`, so that a study across 180° stays in one piece."""

    centre: float | None

    def __call__(self, xy: Floats) -> Floats:
        if self.centre is None:
            return xy
        return np.column_stack([(xy[:, 0] - self.centre + 180) % 360 - 180 + self.centre, xy[:, 1]])


def draw_plan(axes: Axes, sites: gpd.GeoDataFrame, demand: gpd.GeoDataFrame, backdrop: Backdrop) -> None:
    """`sites` are the open ones, with `new`. `demand` has the `site` that mainly serves each row."""
    if not has_coordinates(demand):
        raise InputError("The study has no coordinates, so its plans have no map.")
    frame = _Frame(None if demand.crs is None else float(demand.geometry.x.iloc[0]))
    homes, spots = frame(coordinates(demand)), frame(coordinates(sites))
    colour = {
        site: colours.SITES[k] for site, k in colours.site_colours(sites["id"].tolist(), spots, {}).items()
    }
    fills = [
        to_rgba(colour[site], CATCHMENT_OPACITY) if site in colour else to_rgba(colours.UNSERVED)
        for site in demand["site"]
    ]
    if backdrop.zones is None:
        size = 6 + 90 * demand["weight"].to_numpy() / (demand["weight"].max() or 1)
        axes.scatter(homes[:, 0], homes[:, 1], s=size, c=fills, linewidths=0)
    else:
        patches = [_patch(zone, frame) for zone in backdrop.zones]
        axes.add_collection(PatchCollection(patches, facecolors=fills, edgecolors="white", linewidths=0.15))
    axes.update_datalim(np.vstack([homes, spots[np.isfinite(spots[:, 0])]]))
    axes.autoscale_view()
    axes.set_autoscale_on(False)

    signs: list[Any] = []
    for (x, y), site in zip(spots, sites.itertuples(), strict=True):
        number = len(signs) + 1
        style: dict[str, Any] = {
            "marker": "o" if site.new else "s",
            "color": colour[site.id],
            "markeredgecolor": colours.INK,
            "linestyle": "",
        }
        axes.plot(x, y, markersize=13 if site.new else 6, zorder=5 + site.new, **style)
        if site.new:
            ink = colours.INK if np.mean(to_rgba(colour[site.id])[:3]) > 0.55 else "white"
            axes.text(x, y, str(number), ha="center", va="center_baseline", color=ink, size=8, zorder=7)
            name = site.name if isinstance(site.name, str) and site.name else site.id
            signs.append(Line2D([], [], label=f"{number}  {name}", **style))
    signs = signs[:MOST_NAMED]
    if not sites["new"].all():
        signs.append(Line2D([], [], marker="s", color=colours.MUTED, linestyle="", label="Existing site"))
    if not demand["site"].isin(list(colour)).all():
        signs.append(Patch(color=colours.UNSERVED, label="No own site"))
    signs += _draw_backdrop(axes, backdrop, frame)
    legend = axes.legend(handles=signs, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
    for label in legend.get_texts():
        label.set_parse_math(False)
    axes.set_aspect(1 if demand.crs is None else 1 / math.cos(math.radians(homes[:, 1].mean())))
    axes.set_axis_off()


def _draw_backdrop(axes: Axes, backdrop: Backdrop, frame: _Frame) -> list[Any]:
    signs: list[Any] = []
    if (roads := backdrop.roads) is not None:
        main = np.argsort(-np.maximum(roads.forward_kmh, roads.backward_kmh), kind="stable")[:MOST_SEGMENTS]
        ends = np.stack([frame(roads.xy[roads.start[main]]), frame(roads.xy[roads.end[main]])], axis=1)
        axes.add_collection(LineCollection(list(ends), colors=colours.MUTED, linewidths=0.25, zorder=2))
    for name, hazard in backdrop.hazards.items():
        style: dict[str, Any] = {
            "facecolor": "none",
            "edgecolor": to_rgba(colours.HAZARD, 0.5),
            "hatch": "////",
            "linewidth": 0,
        }
        axes.add_patch(_patch(hazard.outline(), frame, zorder=3, **style))
        signs.append(Patch(label=f"Hazard: {name}", **style))
    return signs


def _patch(shape: shapely.Geometry, frame: _Frame, **style: Any) -> PathPatch:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    paths = [Path(frame(shapely.get_coordinates(ring)), closed=True) for ring in rings if not ring.is_empty]
    return PathPatch(Path.make_compound_path(*paths), **style)
