"""Demand and supply on one grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from optimize.travel import Floats
from pipeline.geometry import WGS84, transform
from pipeline.io.store.tags import stored

Cells = NDArray[np.float32]


@stored("surfaces")
@dataclass
class Surfaces:
    """Weight per cell, with rows from north to south. Supply is scaled to the same total as demand.

    `west`, `north` and `cell` are in the metres of `crs`, an equal-area projection, or in the plane's own
    unit where `crs` is None.
    """

    demand: Cells
    supply: Cells
    west: float
    north: float
    cell: float
    crs: str | None

    @property
    def surplus(self) -> Cells:
        """Positive where an area has more than its share of the demand for its share of the shops."""
        return self.demand - self.supply

    def position(self, row: Floats, column: Floats) -> Floats:
        """Longitude and latitude, or x and y, of places counted in cells from the north-west corner."""
        xy = np.column_stack([self.west + column * self.cell, self.north - row * self.cell])
        return xy if self.crs is None else transform(xy, self.crs, WGS84)

    def geotiffs(self) -> dict[str, bytes]:
        layers = {"demand": self.demand, "supply": self.supply, "surplus": self.surplus}
        return {f"{name}.tif": self._geotiff(name, cells) for name, cells in layers.items()}

    def _geotiff(self, name: str, cells: Cells) -> bytes:
        from rasterio.io import MemoryFile
        from rasterio.transform import Affine

        with MemoryFile() as file:
            with file.open(
                driver="GTiff",
                height=cells.shape[0],
                width=cells.shape[1],
                count=1,
                dtype="float32",
                crs=self.crs,
                transform=Affine(self.cell, 0, self.west, 0, -self.cell, self.north),
                compress="deflate",
                predictor=3,
                tiled=True,
            ) as raster:
                raster.write(cells, 1)
                raster.set_band_description(1, f"{name}, in weight per cell")
            return bytes(file.read())
