"""Spreading customers and shops over a grid with a truncated Gaussian (Borovyk 2024)."""

import math

import geopandas as gpd
import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from optimize.models import models
from optimize.models.competitive.decay import REACH_IN_SIGMAS
from optimize.travel import Floats, widened
from pipeline.candidates.surfaces.surfaces import Cells, Surfaces
from pipeline.errors import InputError
from pipeline.geometry import WGS84, coordinates, has_coordinates, local_crs, transform
from pipeline.inputs.demand.demand import Demand
from pipeline.io.context import Context
from pipeline.study.travel import METRES
from pipeline.wording import amount, counted, listed_text

REACH_M = 1500.0
CELLS_PER_REACH = 15
USUAL_CELLS, MOST_CELLS = 4_000_000, 25_000_000


def build_surfaces(context: Context, demand: Demand, given_sites: gpd.GeoDataFrame | None) -> Surfaces:
    """Demand is spread from its points, where the models see it, and supply from own and rival shops."""
    people = demand.table[demand.table["weight"] > 0]
    if not has_coordinates(people):
        raise InputError("Surfaces and ippp candidates need demand with coordinates and some weight above 0.")
    homes, (shops, size) = coordinates(people), _shops(given_sites)
    crs, metres = None, context.study.travel.plane_metres
    if people.crs is not None:
        crs, metres = local_crs(homes).to_wkt(), 1.0
        homes, shops = transform(homes, WGS84, crs), transform(shops, WGS84, crs)
    reach = _reach_m(context) / metres

    # A shop that nobody reaches supplies nothing, and must not stretch the grid.
    near = np.isfinite(shops.sum(axis=1))
    near[near] = KDTree(homes).query(shops[near])[0] <= widened(reach)
    if not near.all():
        text = f"The supply surface leaves out {counted(int((~near).sum()), 'shop')} with no demand in reach."
        context.audit.note("surfaces", text)
    shops, size = shops[near], size[near]

    every = np.vstack([homes, shops])
    low, high = every.min(axis=0) - reach, every.max(axis=0) + reach
    cell = _cell(context, high - low, reach, metres)
    (west, south), (east, north) = np.floor(low / cell) - 2, np.ceil(high / cell) + 2
    shape = int(north - south), int(east - west)

    def spread(xy: Floats, mass: Floats) -> Cells:
        return _spread(north - xy[:, 1] / cell, xy[:, 0] / cell - west, mass, shape, reach / cell)

    weight = people["weight"].to_numpy(float)
    supply = size * (weight.sum() / size.sum()) if size.any() else size
    context.audit.note(
        "surfaces",
        f"The surfaces have {shape[0]:,} × {shape[1]:,} cells of {amount(cell * metres)} m, and spread the "
        f"demand and {counted(size.size, 'shop')} over {amount(reach * metres)} m.",
    )
    return Surfaces(
        spread(homes, weight), spread(shops, supply), float(west * cell), float(north * cell), cell, crs
    )


def trading(sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Today's shops, own and rival. All of them have a size, or none has."""
    shops = sites[sites["role"].isin(["existing", "competitor"])]
    unsized = shops["size"].isna()
    if unsized.any() and not unsized.all():
        raise InputError(
            f"Some shops have a `size`, but not {listed_text(shops['id'][unsized].tolist())}. "
            "Give every own and rival shop one."
        )
    return shops


def _shops(given_sites: gpd.GeoDataFrame | None) -> tuple[Floats, Floats]:
    if given_sites is None or (shops := trading(given_sites)).empty:
        return np.empty((0, 2)), np.empty(0)
    if not has_coordinates(shops):
        raise InputError("Surfaces and ippp candidates need coordinates for every own and rival shop.")
    return coordinates(shops), shops["size"].fillna(1.0).to_numpy(float)


def _reach_m(context: Context) -> float:
    study = context.study
    if study.surfaces.reach_m:
        return study.surfaces.reach_m
    reaches = [
        plan.within for plan in study.plans.values() if models()[plan.model].sees_rivals and plan.within
    ]
    if reaches and study.travel.unit in METRES:
        return max(reaches) * METRES[study.travel.unit]
    context.audit.assume(
        "surfaces",
        f"The surfaces take customers to go up to {REACH_M:,.0f} m to a shop; `reach_m` under [surfaces] "
        "changes that.",
    )
    return REACH_M


def _cell(context: Context, extent: Floats, reach: float, metres: float) -> float:
    if (asked := context.study.surfaces.cell_m) is None:
        cell = max(reach / CELLS_PER_REACH, math.sqrt(extent.prod() / USUAL_CELLS), extent.max() / 20_000)
    else:
        cell, most = asked / metres, min(MOST_CELLS, context.study.limits.raster_cells)
        if (count := (extent / cell + 6).prod()) > most:
            raise InputError(
                f"surfaces: cells of {amount(asked)} m would number {count:,.0f}, and {most:,} is the most. "
                "Raise `cell_m`, or leave it out."
            )
    if cell > reach / 2:
        context.audit.warn(
            "surfaces",
            f"The surfaces' cells of {amount(cell * metres)} m are coarse for a reach of "
            f"{amount(reach * metres)} m, so ippp candidates may lie out of their customers' reach. "
            "Under [surfaces], lower `cell_m` or raise `reach_m`.",
        )
    return float(cell)


def _spread(row: Floats, column: Floats, mass: Floats, shape: tuple[int, int], reach: float) -> Cells:
    """Positions and `reach` are in cells. The cells sum to the mass."""
    # Each point is shared among the four nearest cells, so that it keeps its exact position on average.
    (top, down), (left, across) = np.divmod(row - 0.5, 1), np.divmod(column - 0.5, 1)
    cells = np.zeros(shape)
    for rows, row_share in ((top, 1 - down), (top + 1, down)):
        for columns, column_share in ((left, 1 - across), (left + 1, across)):
            np.add.at(cells, (rows.astype(int), columns.astype(int)), mass * row_share * column_share)

    steps = np.arange(-int(widened(reach)), int(widened(reach)) + 1)
    away = np.hypot(steps[:, None], steps) / reach
    kernel = np.where(away <= widened(1), np.exp(-0.5 * (away * REACH_IN_SIGMAS) ** 2), 0)
    # scipy.signal does this in one call, but takes a second to import.
    size, half = [fft.next_fast_len(side + steps.size, real=True) for side in shape], steps.size // 2
    smooth = fft.irfft2(fft.rfft2(cells, size) * fft.rfft2(kernel / kernel.sum(), size), size)
    smooth = smooth[half : half + shape[0], half : half + shape[1]]
    # The Fourier transform leaves noise where there should be nothing.
    return np.where(smooth > 1e-12 * smooth.max(), smooth, 0).astype(np.float32)
