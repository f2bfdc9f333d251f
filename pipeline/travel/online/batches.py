"""Cutting a set of pairs into the rectangles that a matrix service takes."""

import math
from collections.abc import Iterator

import numpy as np

from optimize.travel import Indices

# Origins and destinations; every pair of the two is asked for.
Rectangle = tuple[Indices, Indices]


def exact_batches(origins: Indices, destinations: Indices, side: int, elements: int) -> list[Rectangle]:
    """Rectangles that hold each of the distinct pairs once and no other, since every element is paid for."""
    by_origin = list(_alike(origins, destinations, side, elements))
    by_destination = [(rows, columns) for columns, rows in _alike(destinations, origins, side, elements)]
    return min(by_origin, by_destination, key=len)


def loose_batches(origins: Indices, destinations: Indices, side: int) -> list[Rectangle]:
    """Few, full rectangles for a free service. They may hold pairs that nobody asked for."""
    batches = []
    block = np.unique(destinations, return_inverse=True)[1] // side
    for pairs in _groups(block):
        block_origins, block_destinations = origins[pairs], destinations[pairs]
        for tile in _groups(np.unique(block_origins, return_inverse=True)[1] // side):
            batches.append((np.unique(block_origins[tile]), np.unique(block_destinations[tile])))
    return batches


def _groups(labels: Indices) -> list[Indices]:
    """The positions of each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def _alike(rows: Indices, columns: Indices, side: int, elements: int) -> Iterator[Rectangle]:
    """Rows that want the very same columns go together."""
    wanting: dict[bytes, list[int]] = {}
    for pairs in _groups(rows):
        wanting.setdefault(np.sort(columns[pairs]).tobytes(), []).append(rows[pairs[0]])
    for wanted, alike in wanting.items():
        yield from _tiles(np.array(alike), np.frombuffer(wanted, columns.dtype), side, elements)


def _tiles(rows: Indices, columns: Indices, side: int, elements: int) -> Iterator[Rectangle]:
    shapes = [(h, min(side, elements // h)) for h in range(1, min(side, elements, len(rows)) + 1)]
    height, width = min(shapes, key=lambda s: math.ceil(len(rows) / s[0]) * math.ceil(len(columns) / s[1]))
    for top in range(0, len(rows), height):
        for left in range(0, len(columns), width):
            yield rows[top : top + height], columns[left : left + width]
