"""A generated city of any size, as the ordinary files of a study."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import rasterio
from osmium.osm.mutable import Node, Way
from rasterio.transform import from_origin
from scipy.ndimage import gaussian_filter

from pipeline.geometry import WGS84, transform

ROAD_NODES, CELLS, CANDIDATES = 500_000, 200_000, 5_000
BLOCK_M = 70.0
CRS, CORNER = "EPSG:32631", np.array([400_000.0, 100_000.0])
# Every so many streets is a main road.
MAIN_ROADS = {48: "primary", 12: "secondary"}
BRIDGE_EVERY = 24


@dataclass(frozen=True)
class City:
    """`scale` multiplies the road nodes, cells and candidates alike, so the city grows at the same density."""

    scale: float = 1.0

    @property
    def streets(self) -> int:
        return int(np.ceil(np.sqrt(ROAD_NODES * self.scale)))

    @property
    def side_m(self) -> float:
        return (self.streets - 1) * BLOCK_M

    def write(self, folder: Path) -> None:
        self.write_roads(folder / "roads.osm.pbf")
        self._write_raster(folder / "population.tif", self.people())
        self._write_raster(folder / "flood.tif", self._flood())
        rng = np.random.default_rng(3)
        xy = rng.uniform(0, self.side_m, (round(CANDIDATES * self.scale), 2))
        sites = pd.DataFrame(transform(xy + CORNER, CRS, WGS84), columns=["lon", "lat"])
        sites.rename_axis("id").to_csv(folder / "candidates.csv")

    def write_roads(self, path: Path) -> None:
        """A crooked grid in which nearly every node is a junction, which is the hard case for a router."""
        rng, count = np.random.default_rng(1), self.streets
        grid = np.indices((count, count)).reshape(2, -1).T
        lonlat = transform((grid + rng.uniform(-0.25, 0.25, grid.shape)) * BLOCK_M + CORNER, CRS, WGS84)
        ids = np.arange(1, count * count + 1).reshape(count, count)
        river = count // 2
        with osmium.SimpleWriter(str(path), overwrite=True) as writer:
            for number, location in enumerate(map(tuple, lonlat.tolist()), 1):
                writer.add_node(Node(id=number, location=location))
            number = 0
            for crosses_river, lines in ((True, ids), (False, ids.T)):
                for street, nodes in enumerate(lines):
                    kind = next(
                        (name for every, name in MAIN_ROADS.items() if street % every == 0), "residential"
                    )
                    local = kind == "residential"
                    present = rng.random(count - 1) > (0.15 if local else 0)
                    if crosses_river:
                        present[river] = False
                    runs = [
                        (run, {}) for run in np.split(nodes, np.flatnonzero(~present) + 1) if run.size > 1
                    ]
                    if crosses_river and street % BRIDGE_EVERY == 0:
                        runs.append((nodes[river : river + 2], {"bridge": "yes"}))
                    for run, tags in runs:
                        if local and rng.random() < 0.15:
                            tags["oneway"] = str(rng.choice(["yes", "-1"]))
                        number += 1
                        writer.add_way(Way(id=number, nodes=run.tolist(), tags={"highway": kind, **tags}))

    def people(self) -> np.ndarray:
        """People per cell: a dense centre, districts of a few km, and noise from cell to cell."""
        rng, count = np.random.default_rng(2), int(np.ceil(np.sqrt(CELLS * self.scale)))
        districts = gaussian_filter(rng.normal(size=(count, count)), 15)
        from_centre = np.hypot(*(np.indices((count, count)) / count - 0.5))
        level = 0.7 * districts / districts.std() - 2.5 * from_centre + rng.normal(0, 0.3, districts.shape)
        return 1 + 150 * np.exp(level)

    def _flood(self) -> np.ndarray:
        """Depth in metres: hollows that fill, over about a twentieth of the city."""
        count = self.streets
        ground = gaussian_filter(np.random.default_rng(4).normal(size=(count, count)), 8)
        return (ground / ground.std() - 1.35).clip(min=0)

    def _write_raster(self, path: Path, values: np.ndarray) -> None:
        cell = self.side_m / len(values)
        grid = from_origin(CORNER[0], CORNER[1] + self.side_m, cell, cell)
        with rasterio.open(path, "w", "GTiff", *values.shape, 1, CRS, grid, "float32") as raster:
            raster.write(values.astype(np.float32), 1)
