"""Reading and auditing large inputs: `python -m benchmarks.reading [csv|raster|overlap]`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

from benchmarks.harness import measured, table, timed, verdict
from pipeline.io.readers.overlap import Overlap

ROWS = 1_000_000
SECONDS, GIGABYTES = 10, 1
CHECK = [sys.executable, "-m", "lokasi", "check"]
SIDE = 1200


def customers() -> pd.DataFrame:
    random = np.random.default_rng(0)
    numbers = pd.Series(np.arange(ROWS)).astype("str")
    return pd.DataFrame(
        {
            "id": numbers.str.zfill(8),
            "name": "Señora " + numbers,
            "lon": random.uniform(106.7, 107, ROWS).round(6),
            "lat": random.uniform(-6.4, -6.1, ROWS).round(6),
            "population": random.integers(1, 5000, ROWS),
            "weight": random.uniform(1, 500, ROWS).round(2),
        }
    )


def checked(folder: Path, demand: str, expected: str) -> tuple[float, float]:
    """`lokasi check` in a process of its own, which must report the expected total."""
    folder.joinpath("study.toml").write_text(f"[demand]\n{demand}\n", "utf-8")
    result = measured([*CHECK, folder / "study.toml"])
    if expected not in " ".join(result.output.split()):
        raise RuntimeError(f"The audit does not report {expected}:\n{result.output}")
    return result.seconds, result.peak_gb


def csv_rows() -> Iterator[list[Any]]:
    frame = customers()
    people = frame["population"].sum()
    local = frame.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    forms = {
        "plain UTF-8": frame.to_csv(index=False).encode(),
        "title, semicolons, decimal commas, cp1252, total, footnote": (
            f"Customers\r\n\r\n{local}Total;;;;{people};\r\nSource: made up\r\n".encode("cp1252")
        ),
    }
    for form, content in forms.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "customers.csv").write_bytes(content)
            seconds, peak = checked(Path(folder), 'path = "customers.csv"', f"{people:,} people")
        yield [
            form,
            f"{SECONDS} s, {GIGABYTES} GB",
            seconds,
            peak,
            verdict(seconds <= SECONDS and peak <= GIGABYTES),
        ]


def write_population(path: Path, side: int) -> np.ndarray:
    """Cells of 3 arc-seconds."""
    people = np.random.default_rng(0).integers(1, 20, (side, side)).astype("float32")
    transform = rasterio.Affine(1 / 1200, 0, 106, 0, -1 / 1200, -6)
    with rasterio.open(
        path, "w", "GTiff", side, side, 1, crs=4326, transform=transform, dtype="float32"
    ) as raster:
        raster.write(people, 1)
    return people


def raster_rows() -> Iterator[list[Any]]:
    for form, side, keys in (
        ("250,000 own cells", 500, ""),
        ("about 250,000 squares of 220 m", SIDE, "cell_m = 220"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            people = write_population(Path(folder, "people.tif"), side).sum(dtype=float)
            yield [
                f"{side} × {side}",
                form,
                *checked(Path(folder), f'path = "people.tif"\n{keys}', f"{people:,.0f} people"),
            ]


def overlap_rows() -> Iterator[list[Any]]:
    from exactextract import exact_extract

    corner = np.random.default_rng(0).uniform(0, SIDE - 3, (2, 50_000))
    squares = shapely.box(*corner, *(corner + 2.4))
    on_map = gpd.GeoDataFrame(
        geometry=shapely.transform(squares, lambda xy: [106, -6] + xy * [1, -1] / 1200), crs=4326
    )
    with tempfile.TemporaryDirectory() as folder:
        people = write_population(Path(folder, "people.tif"), SIDE)
        ours, our_seconds = timed(lambda: Overlap(people).of_polygons(squares))
        theirs, their_seconds = timed(
            lambda: exact_extract(
                f"{folder}/people.tif", on_map, "sum", output="pandas", strategy="raster-sequential"
            )
        )
    yield [f"{len(squares):,}", our_seconds, their_seconds, float(np.abs(ours / theirs["sum"] - 1).max())]


PARTS = {
    "csv": (
        "`lokasi check` on a million rows",
        ["File", "Target", "Seconds", "Peak GB", "Verdict"],
        csv_rows,
    ),
    "raster": (
        "`lokasi check` on a population raster",
        ["Raster", "Demand", "Seconds", "Peak GB"],
        raster_rows,
    ),
    "overlap": (
        "Exact sums over squares",
        ["Squares", "Lokasi, s", "exactextract, s", "Largest relative difference"],
        overlap_rows,
    ),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        title, header, rows = PARTS[part]
        table(title, header, rows())
