"""OSRM's side of `benchmarks.osrm_table`. It runs in OSRM's own Python, so it imports nothing of ours.

python osrm_peer.py EXTRACT POINTS.json RESULT.json
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 3


def prepare(package: Path, extract: Path, folder: Path) -> Path:
    copy = shutil.copy(extract, folder / "roads.osm.pbf")
    profile, prepared = package / "share" / "profiles" / "car.lua", folder / "roads.osrm"
    subprocess.run([package / "bin" / "osrm-extract", "-p", profile, copy], check=True, capture_output=True)
    subprocess.run([package / "bin" / "osrm-contract", prepared], check=True, capture_output=True)
    return prepared


def main(extract: Path, points: Path, result: Path) -> None:
    import osrm

    origins, destinations = json.loads(points.read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        prepared = prepare(Path(osrm.__file__).parent, extract, Path(folder))
        preparing = time.perf_counter() - start
        engine = osrm.OSRM(storage_config=str(prepared), algorithm="CH", use_shared_memory=False)
        request = osrm.TableParameters(
            coordinates=[tuple(point) for point in origins + destinations],
            sources=list(range(len(origins))),
            destinations=list(range(len(origins), len(origins) + len(destinations))),
        )
        times = []
        for _ in range(RUNS):
            start = time.perf_counter()
            reply = engine.Table(request)
            times.append(time.perf_counter() - start)
        durations = [list(row) for row in reply["durations"]]
    result.write_text(
        json.dumps({"preparing": preparing, "seconds": min(times), "durations": durations}), "utf-8"
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
