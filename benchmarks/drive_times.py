"""Driving times beside OSRM's, on the reference pairs of each city.

python -m benchmarks.drive_times [--timing free_flow] [--worst N]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import reference, table, verdict
from benchmarks.routing_peers import load_routing

MEDIAN_RATIO, MEAN_DIFFERENCE, FAR_OFF, FAR_OFF_SHARE = (0.85, 1.10), 0.045, 0.2, 0.015


def compared(times: Path, timing: str) -> pd.DataFrame:
    """The city's pairs, with our `seconds` and their `ratio` to OSRM's."""
    city = times.name.removesuffix("_drive.csv")
    points, pairs = pd.read_csv(times.with_name(f"{city}_points.csv"), index_col="id"), pd.read_csv(times)
    routing = load_routing(next((reference() / "data" / city).glob("*.pbf")), timing)
    joined = routing.join(points[["lon", "lat"]].to_numpy())
    rows, columns = (points.index.get_indexer(pairs[end]) for end in ("from", "to"))
    seconds = 60 * routing.table(joined, joined, np.inf).dense()[rows, columns]
    return pairs.assign(city=city, seconds=seconds, ratio=seconds / pairs["osrm_s"])


def summary(pairs: pd.DataFrame) -> list[object]:
    median = pairs["ratio"].median()
    off = (pairs["ratio"] / median - 1).abs()
    mean, far = off.mean(), (off > FAR_OFF).mean()
    met = MEDIAN_RATIO[0] <= median <= MEDIAN_RATIO[1] and mean <= MEAN_DIFFERENCE and far <= FAR_OFF_SHARE
    return [pairs["city"].iloc[0], f"{len(pairs):,}", median, f"{mean:.1%}", f"{far:.1%}", verdict(met)]


def worst(pairs: pd.DataFrame, count: int) -> Iterator[list[object]]:
    off = pairs["ratio"] / pairs["ratio"].median() - 1
    for row in off.abs().nlargest(count).index:
        yield [*pairs.loc[row, ["city", "from", "to", "seconds", "osrm_s", "valhalla_s"]], f"{off[row]:+.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timing", choices=["typical", "free_flow"], default="typical")
    parser.add_argument(
        "--worst", type=int, default=5, help="how many of the worst pairs of each city to list"
    )
    options = parser.parse_args()
    files = sorted((reference() / "travel" / "reference_times").glob("*_drive.csv"))
    cities = [compared(times, options.timing) for times in files]
    table(
        f"Driving times against OSRM (targets: a ratio of {MEDIAN_RATIO[0]} to {MEDIAN_RATIO[1]}, and then "
        f"{MEAN_DIFFERENCE:.1%} and {FAR_OFF_SHARE:.1%})",
        ["City", "Pairs", "Median ratio", "Mean difference after it", f"Over {FAR_OFF:.0%} off", "Verdict"],
        map(summary, cities),
    )
    header = ["City", "From", "To", "Lokasi s", "OSRM s", "Valhalla s", "Off"]
    table("The worst pairs", header, (row for pairs in cities for row in worst(pairs, options.worst)))


if __name__ == "__main__":
    main()
