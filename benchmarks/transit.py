"""Public transport: Las Palmas beside cafein, and a generated feed of 3 million stop times.

python -m benchmarks.transit [las_palmas] [generated]

cafein needs Python 3.12. CAFEIN_PYTHON names an interpreter that has it, if this one does not.
"""

import json
import os
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.city import CORNER, CRS, City
from benchmarks.harness import Measured, measured, reference, table, verdict
from pipeline.geometry import WGS84, transform

FASTER, SECONDS, PEAK_GB = 2, 60, 3
RUNS = 3
DEMAND, SITES, HORIZON = 20_000, 500, 45
# Stops along each side of the generated city, which is 31 km wide.
SIDE, CITY = 100, City(0.4)
FIRST_HOUR, HOURS = 5, 18


def contestant(name: str, folder: Path, **job: object) -> tuple[Measured, dict[str, float]]:
    python = os.environ.get("CAFEIN_PYTHON", sys.executable) if name == "cafein" else sys.executable
    keys = json.dumps({"out": folder / f"{name}.npy", **job}, default=str)
    run = measured([python, "-m", "benchmarks.transit_peers", name, keys], {"LOKASI_HOME": str(folder)})
    return run, json.loads(run.output.rpartition("RESULT")[2].splitlines()[0])


def las_palmas(folder: Path) -> None:
    shared = reference()
    points = shared / "travel/reference_times/las_palmas_points.csv"
    job = {
        "roads": next((shared / "data/las_palmas").glob("*.pbf")),
        "gtfs": next((shared / "travel/las_palmas").glob("*.zip")),
        "demand": points,
        "sites": points,
        "horizon": 120,
        "direction": "to_site",
    }
    ids = pd.Index(pd.read_csv(points)["id"])
    known = pd.read_csv(points.with_name("las_palmas_transit.csv"))
    entrants = {"Lokasi": ("lokasi", False), "cafein": ("cafein", False), "cafein, lean": ("cafein", True)}
    runs: dict[str, list[tuple[Measured, dict[str, float]]]] = {label: [] for label in entrants}
    for _ in range(RUNS):
        for label, (name, lean) in entrants.items():
            runs[label].append(contestant(name, folder, out=folder / f"{label}.npy", lean=lean, **job))
    best = {label: min(own, key=lambda result: result[0].seconds) for label, own in runs.items()}

    def row(label: str) -> list[object]:
        run, parts = best[label]
        minutes = np.load(folder / f"{label}.npy")[
            ids.get_indexer(known["from"]), ids.get_indexer(known["to"])
        ]
        off = np.abs(minutes - known["median_s"] / 60)
        work = parts["build"] + parts["matrix"]
        ratio = work / (best["Lokasi"][1]["build"] + best["Lokasi"][1]["matrix"])
        against = "" if label == "Lokasi" else f"{ratio:.1f}, {verdict(ratio >= FASTER)}"
        return [label, work, against, run.seconds, parts["cpu"], off.median(), f"{(off <= 5).mean():.1%}"]

    table(
        f"Las Palmas, from raw files to 60 × 60 trips (best of {RUNS}; target: {FASTER} times as fast)",
        ["Router", "Seconds", "÷ Lokasi", "With imports", "Of CPU", "Median minutes off", "Within 5"],
        map(row, entrants),
    )


def lines() -> Iterator[tuple[np.ndarray, int, int, int]]:
    """Stops, route_type, seconds from stop to stop, and trips a day, for each direction of each line."""
    rng, grid = np.random.default_rng(5), np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    for number, street in enumerate([*grid, *grid.T]):
        middle = rng.integers(35, 65)
        own = [
            (part, 3, int(rng.integers(45, 70)), int(rng.choice([36, 54, 72, 126])))
            for part in (street[: middle + 1], street[middle:])
        ]
        if number % 10 == 5:
            own.append((street[1::4], 1, 100, 216))
        for stops, kind, hop, runs in own:
            yield from ((way, kind, hop, runs) for way in (stops, stops[::-1]))


def write_feed(path: Path) -> int:
    """Buses along every row and column of a grid of stops, and a metro on every tenth. Counts the stop times."""
    rng = np.random.default_rng(6)
    xy = (
        (np.indices((SIDE, SIDE)).reshape(2, -1).T + rng.uniform(0.3, 0.7, (SIDE * SIDE, 2)))
        * CITY.side_m
        / SIDE
    )
    stops = pd.DataFrame(transform(xy + CORNER, CRS, WGS84), columns=["stop_lon", "stop_lat"])
    clock = np.array([f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in range(30 * 3600)])
    routes, trips, count = ["route_id,route_type"], ["route_id,service_id,trip_id"], 0
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as feed:
        with feed.open("stop_times.txt", "w") as file:
            file.write(b"trip_id,arrival_time,departure_time,stop_id,stop_sequence\n")
            for route, (along, kind, hop, runs) in enumerate(lines()):
                leaves = 3600 * (FIRST_HOUR + HOURS * (np.arange(runs) + rng.random()) / runs)
                hops = hop * rng.uniform(0.8, 1.2, (runs, along.size))
                routes.append(f"{route},{kind}")
                for run, times in enumerate(
                    clock[(leaves[:, None] + hops.cumsum(axis=1)).astype(int)].tolist()
                ):
                    trips.append(f"{route},daily,{route}-{run}")
                    calls = enumerate(zip(times, along.tolist(), strict=True))
                    file.write(
                        "".join(f"{route}-{run},{t},{t},{stop},{n}\n" for n, (t, stop) in calls).encode()
                    )
                count += hops.size
        feed.writestr("agency.txt", "agency_timezone\nUTC\n")
        feed.writestr("calendar_dates.txt", "service_id,date,exception_type\ndaily,20230301,1\n")
        feed.writestr("stops.txt", stops.rename_axis("stop_id").to_csv())
        feed.writestr("routes.txt", "\n".join(routes))
        feed.writestr("trips.txt", "\n".join(trips))
    return count


def generated(folder: Path) -> None:
    job = {"roads": folder / "roads.osm.pbf", "gtfs": folder / "feed.zip"}
    CITY.write_roads(job["roads"])
    stop_times = write_feed(job["gtfs"])
    for name, count in (("demand", DEMAND), ("sites", SITES)):
        xy = np.random.default_rng(count).uniform(0, CITY.side_m, (count, 2))
        job[name] = folder / f"{name}.csv"
        pd.DataFrame(transform(xy + CORNER, CRS, WGS84), columns=["lon", "lat"]).rename_axis("id").to_csv(
            job[name]
        )

    def row(direction: str) -> list[object]:
        run, parts = contestant("lokasi", folder, horizon=HORIZON, direction=direction, one_site=True, **job)
        met = run.seconds <= SECONDS and run.peak_gb <= PEAK_GB
        figures = (parts["build"], parts["matrix"], run.peak_gb, f"{parts['pairs']:,}", parts["one_site"])
        return [direction, run.seconds, parts["cpu"], *figures, verdict(met)]

    table(
        f"{SIDE * SIDE:,} stops and {stop_times:,} stop times on {CITY.streets**2:,} road nodes: {DEMAND:,} × {SITES} "
        f"trips within {HORIZON} minutes (target: {SECONDS} s, {PEAK_GB} GB)",
        [
            "Direction",
            "Process, s",
            "Of CPU",
            "Build, s",
            "Matrix, s",
            "Peak GB",
            "Pairs",
            "One more site, s",
            "Verdict",
        ],
        map(row, ("to_site", "from_site")),
    )


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ("las_palmas", "generated"):
        with tempfile.TemporaryDirectory() as scratch:
            {"las_palmas": las_palmas, "generated": generated}[chosen](Path(scratch))
