"""Writing the demo town as ordinary files."""

import csv
import io
import json
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from lokasi.demo import land
from lokasi.demo.land import Floats
from lokasi.demo.streets import Street, town_streets
from pipeline.errors import InputError
from pipeline.geometry import WGS84, transform
from pipeline.store.folder import replacing

SEED = 11
PEOPLE = 140_000
# The square lies in the open Java Sea, so that nobody takes the town for a real one.
CRS = "EPSG:32749"
SQUARE = np.array([500_000.0, 9_450_000.0])
NO_DATA = -9999.0


class Shop(NamedTuple):
    """`size` is floor space in m², and `cost` what it takes to run for a month."""

    name: str
    spot: tuple[float, ...]
    size: int
    cost: int | None = None
    chain: str = "Ours"
    role: str = "existing"


# Our chain grew up north of the river.
OWN_SHOPS = [
    Shop("Market Square", (120, 330), 420, 46_000),
    Shop("Station", (-1750, 1050), 300, 29_000),
    Shop("Hill Road", (-420, 1500), 240, 21_000),
]
# What an estate agent would offer: busy, well-known spots.
TO_LET = [
    Shop("Bridge Street unit", (60, -1300), 300, 30_000),
    Shop("Orchard Road unit", (900, 1400), 300, 28_000),
    Shop("Mill Road unit", (-1500, -1100), 300, 25_000),
]
# Rival chains: name, number of shops, usual floor space.
RIVALS = [("Daily Basket", 7, 220), ("Grand Mart", 3, 650)]


def write_town(folder: str | Path) -> Path:
    """Write the town and its study into `folder`, and give the study's path. No file is overwritten."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder for the demo.")
    contents = town_files()
    missing = [name for name in contents if not (folder / name).exists()]
    differing = [
        name
        for name, content in contents.items()
        if name not in missing and ((folder / name).is_dir() or (folder / name).read_bytes() != content)
    ]
    if differing:
        raise InputError(
            f"{folder} already holds {', '.join(differing)}, which the demo would overwrite. Name another "
            f"folder, or run the study as you have it with: lokasi run {folder / 'study.toml'}"
        )
    try:
        for name in missing:
            with replacing(folder / name) as partial:
                partial.write_bytes(contents[name])
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder.") from None
    return folder / "study.toml"


def town_files() -> dict[str, bytes]:
    random = np.random.RandomState(SEED)
    streets = town_streets(random)
    people, premises = _population(streets, random, cell_m=100), _premises(streets)
    shops = _with_rivals(_nearest(OWN_SHOPS, premises), premises, random)
    return {
        "roads.geojson": _geojson(streets),
        "population.tif": _geotiff(people, cell_m=100),
        "flood_depth.tif": _geotiff(land.flood_depth(*_cell_centres(cell_m=40)).round(2), cell_m=40),
        "shops.csv": _csv(shops, "shop", ["name", "chain", "role", "size", "cost"]),
        "to_let.csv": _csv(_nearest(TO_LET, premises), "unit", ["name", "size", "cost"]),
        "study.toml": files("lokasi.demo").joinpath("study.toml").read_bytes(),
    }


def _cell_centres(cell_m: float) -> tuple[Floats, Floats]:
    east = np.arange(land.WEST + cell_m / 2, land.EAST, cell_m)
    north = np.arange(land.NORTH - cell_m / 2, land.SOUTH, -cell_m)
    x, y = np.meshgrid(east, north)
    return x, y


def _population(streets: list[Street], random: np.random.RandomState, cell_m: float) -> Floats:
    """Whole people per cell, living along the streets and out of the river."""
    x, y = _cell_centres(cell_m)
    tree = shapely.STRtree([street.line for street in streets])
    near = np.zeros(x.shape, dtype=bool)
    near.flat[tree.query(shapely.points(x.ravel(), y.ravel()), "dwithin", distance=110)[0]] = True
    crowded = land.crowding(x, y)
    settled = near & (crowded > 0.02) & (land.from_river(x, y) > 2 * land.CHANNEL_M)
    share = settled * crowded * random.lognormal(0, 0.3, x.shape)
    # Rounding the running total keeps the sum exact.
    people = np.diff(np.round(np.cumsum(share) / share.sum() * PEOPLE), prepend=0).reshape(x.shape)
    return np.where(settled, people, NO_DATA)


def _premises(streets: list[Street]) -> Floats:
    """Dry spots along the main roads."""
    main = [street.line for street in streets if street.road_class != "residential" and not street.bridge]
    spots = shapely.get_coordinates(shapely.line_interpolate_point(main, 0.5, normalized=True))
    return spots[land.flood_depth(*spots.T) == 0]


def _nearest(wishes: list[Shop], premises: Floats) -> list[Shop]:
    return [
        shop._replace(spot=tuple(premises[np.hypot(*(premises - shop.spot).T).argmin()])) for shop in wishes
    ]


def _with_rivals(own: list[Shop], premises: Floats, random: np.random.RandomState) -> list[Shop]:
    shops = list(own)
    for chain, count, size in RIVALS:
        for number in range(1, count + 1):
            room = np.min([np.hypot(*(premises - shop.spot).T) for shop in shops], axis=0)
            appeal = land.crowding(*premises.T) ** 2 * (room > 600)
            spot = tuple(premises[random.choice(len(premises), p=appeal / appeal.sum())])
            floor = int(round(size * random.uniform(0.8, 1.25), -1))
            shops.append(Shop(f"{chain} {number}", spot, floor, chain=chain, role="competitor"))
    return shops


def _csv(shops: list[Shop], prefix: str, columns: list[str]) -> bytes:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(["id", *columns, "lon", "lat"])
    for row, lonlat in enumerate(_lonlat(np.array([shop.spot for shop in shops]))):
        table.writerow([f"{prefix}-{row + 1}", *(getattr(shops[row], name) for name in columns), *lonlat])
    return text.getvalue().encode()


def _lonlat(metres: Floats) -> Floats:
    return transform(metres + SQUARE, CRS, WGS84).round(6)


def _geojson(streets: list[Street]) -> bytes:
    lines = shapely.transform([street.line for street in streets], _lonlat)
    features = [
        {
            "type": "Feature",
            "properties": {
                "name": street.name or None,
                "class": street.road_class,
                "oneway": "yes" if street.oneway else "no",
                "bridge": "yes" if street.bridge else "no",
            },
            "geometry": {"type": "LineString", "coordinates": shapely.get_coordinates(line).tolist()},
        }
        for street, line in zip(streets, lines, strict=True)
    ]
    rows = ",\n".join(json.dumps(feature) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n'.encode()


def _geotiff(values: Floats, cell_m: float) -> bytes:
    west, north = SQUARE + np.array([land.WEST, land.NORTH])
    rows, columns = values.shape
    grid = {"height": rows, "width": columns, "transform": Affine(cell_m, 0, west, 0, -cell_m, north)}
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", count=1, dtype="float32", crs=CRS, nodata=NO_DATA, **grid) as raster:
            raster.write(values.astype(np.float32), 1)
        return memory.read()
