"""A table with turns and typical timing, beside OSRM's table service on the same extract and points.

python -m benchmarks.osrm_table OSRM_PYTHON [--extract FILE] [--places N]

OSRM_PYTHON is an interpreter that has the package osrm-bindings. No server is started.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.drive_times import summary
from benchmarks.harness import reference, table, verdict
from benchmarks.routing_peers import best_of, load_routing
from optimize.travel import Floats
from pipeline.travel.roads.routing import Routing


def street_points(routing: Routing, count: int) -> Floats:
    """Origins and destinations (2 × count × 2) in the middle of public streets of the main network."""
    network = routing.network
    streets = np.flatnonzero(network.joinable & ~network.end_only & (network.part == 0))
    chosen = np.random.default_rng(0).choice(streets, 2 * count, replace=False)
    return routing.index.position(chosen, np.full(chosen.size, 0.5)).reshape(2, count, 2)


def trips(routing: Routing, points: Floats) -> Floats:
    origins, destinations = (routing.join(each) for each in points)
    return 60 * routing.table(origins, destinations, np.inf).dense()


def from_osrm(python: Path, extract: Path, points: Floats) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "points.json"), Path(folder, "result.json")
        asked.write_text(json.dumps(points.tolist()), "utf-8")
        peer = Path(__file__).with_name("osrm_peer.py")
        subprocess.run([python, "-I", peer, extract, asked, answered], check=True)
        return json.loads(answered.read_text("utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path)
    parser.add_argument("--extract", type=Path)
    parser.add_argument("--places", type=int, default=1000)
    options = parser.parse_args()
    extract = options.extract or next((reference() / "data" / "las_palmas").glob("*.pbf"))
    routing = load_routing(extract, "typical")
    points = street_points(routing, options.places)
    ours, whole = best_of(3, lambda: trips(Routing(routing.network), points))
    # Other points each time, so that joining them is in the time, as it is in OSRM's.
    shifts = iter(range(4))
    _, prepared = best_of(4, lambda: trips(routing, np.roll(points, next(shifts), axis=1)))
    theirs = from_osrm(options.python, extract, points)
    table(
        f"{options.places:,} × {options.places:,} trips with turns",
        ["Tool", "Table, s", "With preprocessing, s", "Verdict"],
        [
            ["Lokasi", prepared, whole, verdict(prepared < theirs["seconds"])],
            ["OSRM", theirs["seconds"], theirs["seconds"] + theirs["preparing"], None],
        ],
    )
    seconds = np.array(theirs["durations"], dtype=float)
    pairs = pd.DataFrame({"city": extract.name, "ratio": ours[seconds > 60] / seconds[seconds > 60]})
    header = ["Extract", "Pairs", "Median ratio", "Mean difference after it", "Over 20% off"]
    table("The same trips, over a minute long", header, [summary(pairs)[:-1]])


if __name__ == "__main__":
    main()
