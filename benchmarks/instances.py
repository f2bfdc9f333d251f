"""Readers of the public benchmark instances and their published values.

`root` is the reference folder, which holds `benchmarks/`.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from optimize.problem import Problem
from optimize.travel import Floats, Travel


@dataclass(frozen=True)
class Optimum:
    """A row of optima.csv. `extra` holds its `key=value` notes, with "" for a bare word."""

    set: str
    instance: str
    model: str
    p: int | None
    extra: dict[str, str]
    value: float
    proven: str


def optima(
    root: Path, set: str | None = None, model: str | None = None, file: str = "optima.csv"
) -> list[Optimum]:
    return [
        Optimum(
            row["set"],
            row["instance"],
            row["model"],
            int(row["p"]) if row["p"] else None,
            dict(note.partition("=")[::2] for note in row["extra"].split(";") if note),
            float(row["optimum"]),
            row["proven"],
        )
        for row in _rows(root / "benchmarks" / file)
        if set in (None, row["set"]) and model in (None, row["model"])
    ]


def pmed(root: Path, name: str) -> tuple[Floats, int]:
    """Beasley's shortest-path matrix and its p."""
    from scipy.sparse.csgraph import shortest_path

    nodes, _, p, *edges = map(int, _tokens(root, "pmed", name))
    length = np.zeros((nodes, nodes))
    # Edges repeat, also reversed, and the last one counts.
    for a, b, cost in np.reshape(edges, (-1, 3)):
        length[a - 1, b - 1] = length[b - 1, a - 1] = cost
    return shortest_path(length, method="D"), p


def cap(root: Path, name: str, capacity: float | None = None, folder: str = "cap") -> Problem:
    """For `fixed_charge` with `split`. `capacity` stands in where the file only holds that word.

    The file's costs are for a customer's whole demand, so weights are 1 and demand is load.
    """
    stand_in = np.inf if capacity is None else capacity
    numbers = np.array([stand_in if t == "capacity" else float(t) for t in _tokens(root, folder, name)])
    sites, customers = int(numbers[0]), int(numbers[1])
    room, cost = numbers[2 : 2 + 2 * sites].reshape(sites, 2).T
    rows = numbers[2 + 2 * sites :].reshape(customers, sites + 1)
    return Problem(rows[:, 1:], load=rows[:, 0], cost=cost, capacity=room)


def single_source(root: Path, folder: str, name: str) -> Problem:
    """Holmberg's and Yang's instances, for `fixed_charge`. Costs are for a customer's whole demand."""
    # Some files end in NUL or Ctrl-Z bytes.
    text = (root / "benchmarks" / folder / name).read_bytes().translate(None, b"\0\x1a")
    numbers = np.array(text.split(), dtype=float)
    sites, customers = int(numbers[0]), int(numbers[1])
    own, load, costs, _ = np.split(numbers[2:], np.cumsum([2 * sites, customers, sites * customers]))
    return Problem(costs.reshape(sites, customers).T, load=load, cost=own[1::2], capacity=own[::2])


def cpmp(root: Path, name: str) -> tuple[Problem, int]:
    """A capacitated p-median problem with exact distances, and its p."""
    file = next((root / "benchmarks" / "cpmp").glob(f"{name}.*"))
    points, p, *rest = map(float, file.read_text().split())
    rows = np.reshape(rest[: 4 * int(points)], (-1, 4))
    return Problem(distances(rows[:, :2]), load=rows[:, 3], capacity=rows[:, 2]), int(p)


def pmedcap(root: Path, name: str) -> tuple[Problem, int]:
    """A capacitated p-median problem and its p."""
    _, _, points, p, capacity, *rest = map(float, _tokens(root, "pmedcap", name))
    rows = np.reshape(rest[: 4 * int(points)], (-1, 4))
    return Problem(distances(rows[:, 1:3], "floor"), load=rows[:, 3], capacity=capacity), int(p)


def scp(root: Path, name: str) -> Problem:
    """For `set_cover` with `within=1`."""
    tokens = iter(map(int, _tokens(root, "scp", name)))
    rows, columns = next(tokens), next(tokens)
    cost = [next(tokens) for _ in range(columns)]
    pairs = np.array([(row, next(tokens) - 1) for row in range(rows) for _ in range(next(tokens))])
    return Problem(Travel(pairs[:, 0], pairs[:, 1], np.ones(len(pairs)), (rows, columns)), cost=cost)


def tsplib(root: Path, name: str) -> Floats:
    """The points' x and y."""
    text = (root / "benchmarks" / "tsplib" / f"{name}.tsp").read_text()
    nodes = text.partition("NODE_COORD_SECTION")[2].partition("EOF")[0]
    return np.array(nodes.split(), dtype=float).reshape(-1, 3)[:, 1:].copy()


def distances(xy: Floats, rule: str = "exact") -> Floats:
    """Straight distances, by the `dist` rule of optima.csv: exact, floor or nint."""
    exact = np.sqrt(((xy[:, None] - xy) ** 2).sum(axis=2))
    return exact if rule == "exact" else np.floor(exact + {"floor": 0.0, "nint": 0.5}[rule])


def sf(root: Path) -> Problem:
    """San Francisco: 205 tracts weighted by people, 16 sites, metres. `site_xy` is in EPSG:7131."""
    from pyproj import Transformer

    folder = root / "benchmarks" / "sf"
    people = {
        r["NAME"]: float(r["POP2000"]) for r in _rows(folder / "SF_demand_205_centroid_uniform_weight.csv")
    }
    stores = {
        r["NAME"]: (float(r["long"]), float(r["lat"])) for r in _rows(folder / "SF_store_site_16_longlat.csv")
    }
    metres = {
        (row["DestinationName"], row["name"]): float(row["distance"])
        for row in _rows(folder / "SF_network_distance_candidateStore_16_censusTract_205_new.csv")
    }
    project = Transformer.from_crs(4326, 7131, always_xy=True).transform
    return Problem(
        [[metres[tract, store] for store in stores] for tract in people],
        list(people.values()),
        site_xy=[project(*place) for place in stores.values()],
        demand_ids=list(people),
        site_ids=list(stores),
        unit="m",
    )


def dispersion(root: Path, name: str) -> Problem:
    """Sites with a separation and no demand."""
    first, *lines = (root / "benchmarks" / "dispersion" / f"{name}.txt").read_text().splitlines()
    separation = np.zeros((int(first.split()[0]),) * 2)
    # Some files end with coordinates, two to a line.
    for a, b, value in (fields for fields in map(str.split, lines) if len(fields) == 3):
        separation[int(a), int(b)] = separation[int(b), int(a)] = float(value)
    return Problem(separation=separation)


def _tokens(root: Path, folder: str, name: str) -> list[str]:
    return (root / "benchmarks" / folder / f"{name}.txt").read_text().split()


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
