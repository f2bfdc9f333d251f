"""An integer program in the plan's own units, built a block of variables or rows at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from optimize.case import Deadline
from optimize.errors import InputError
from optimize.memory import machine_bytes
from optimize.travel import Flags, Floats, Indices

# What Pyomo and HiGHS hold for each variable or row, and for each term, before the search begins.
_BYTES_PER_ITEM = 1500
_BYTES_PER_TERM = 400


class OutOfTimeError(Exception):
    """The deadline passed while a program was being built."""


class TooLargeError(InputError):
    """The program would not fit in memory."""


class Kind(IntEnum):
    CHOICE = 0  # 0 or 1, and the solver must branch on it
    IMPLIED = 1  # 0 or 1 once the choices are made, so the solver may treat it as continuous
    DERIVED = 2  # a number that follows from the other variables
    SHARE = 3  # a fraction that the solver chooses


@dataclass(frozen=True)
class ConstraintRows:
    """`lower` ≤ Σ `factor` × the variable `column` ≤ `upper`, summed by `row`.

    `key` names the plan key that sets the limit, and `give` is how far `upper` moves per unit of it.
    """

    row: Indices
    column: Indices
    factor: Floats
    lower: Floats
    upper: Floats
    key: str | None = None
    give: float = 1.0

    def sums(self, terms: Floats) -> Floats:
        return np.bincount(self.row, terms, self.upper.size).astype(np.float64, copy=False)

    @staticmethod
    def joined(blocks: list["ConstraintRows"]) -> "ConstraintRows":
        firsts = np.cumsum([0, *(block.upper.size for block in blocks)])
        none, no_index = np.zeros(0), np.zeros(0, dtype=np.int64)
        return ConstraintRows(
            np.concatenate([no_index, *(b.row + first for b, first in zip(blocks, firsts, strict=False))]),
            np.concatenate([no_index, *(block.column for block in blocks)]),
            np.concatenate([none, *(block.factor for block in blocks)]),
            np.concatenate([none, *(block.lower for block in blocks)]),
            np.concatenate([none, *(block.upper for block in blocks)]),
        )


# Rows, columns and factors, any of which may be one number for all.
Terms = tuple[ArrayLike, ArrayLike, ArrayLike]


class Program:
    """Variables are numbered, bounded and never negative, and so are the objective's coefficients.

    A solver's values hold only within its tolerances. Each block therefore adds to `derivations` a
    step that sets its variables exactly from the earlier ones, and `broken` then judges the result.
    """

    def __init__(self, deadline: Deadline, maximize: bool = False) -> None:
        self.deadline, self.maximize = deadline, maximize
        self.lower, self.upper, self.cost = np.zeros(0), np.zeros(0), np.zeros(0)
        self.kind = np.zeros(0, dtype=np.int8)
        self.constant = 0.0
        self._bytes = 0
        self.blocks: list[ConstraintRows] = []
        self.derivations: list[Callable[[Floats], None]] = []
        # No objective above 0 is smaller than this. None stands for the smallest term.
        self.smallest: float | None = None

    def variables(self, count: int, kind: Kind, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> Indices:
        self._make_room(count, 0)
        first = self.cost.size
        self.lower = np.append(self.lower, np.broadcast_to(lower, count))
        self.upper = np.append(self.upper, np.broadcast_to(upper, count))
        self.cost = np.append(self.cost, np.zeros(count))
        self.kind = np.append(self.kind, np.full(count, kind, dtype=np.int8))
        return np.arange(first, first + count)

    def at_most(self, limit: ArrayLike, *terms: Terms, key: str | None = None, give: float = 1.0) -> None:
        """One row per value of `limit`."""
        upper = np.atleast_1d(np.asarray(limit, dtype=np.float64))
        self._add(terms, np.full(upper.size, -math.inf), upper, key, give)

    def at_least(self, limit: ArrayLike, *terms: Terms, key: str | None = None, give: float = 1.0) -> None:
        negated = [(row, column, -np.asarray(factor, dtype=np.float64)) for row, column, factor in terms]
        self.at_most(-np.asarray(limit, dtype=np.float64), *negated, key=key, give=give)

    def exactly(self, value: ArrayLike, *terms: Terms) -> None:
        both = np.atleast_1d(np.asarray(value, dtype=np.float64))
        self._add(terms, both, both, None, 1.0)

    def _add(
        self, terms: tuple[Terms, ...], lower: Floats, upper: Floats, key: str | None, give: float
    ) -> None:
        parts = [np.broadcast_arrays(*map(np.atleast_1d, term)) for term in terms]
        self._make_room(upper.size, sum(part[0].size for part in parts))
        row, column, factor = (np.concatenate(part) for part in zip(*parts, strict=True))
        used = factor != 0
        indices = row[used].astype(np.int64, copy=False), column[used].astype(np.int64, copy=False)
        self.blocks.append(ConstraintRows(*indices, factor[used].astype(np.float64), lower, upper, key, give))

    def _make_room(self, items: int, terms: int) -> None:
        self.check_time()
        self._bytes += _BYTES_PER_ITEM * items + _BYTES_PER_TERM * terms
        if self._bytes > 1e8 and self._bytes > machine_bytes():
            raise TooLargeError(
                f"With these keys the plan needs the general solver, and at least {self._bytes / 1e9:,.1f} GB of "
                f"memory where there are {machine_bytes() / 1e9:,.1f}. Use fewer demand points, sites or scenarios, "
                "or shorten `within` or `max_travel`."
            )

    def check_time(self) -> None:
        if self.deadline.passed:
            raise OutOfTimeError

    def derive(self, values: Floats) -> Floats:
        """The values with the choices rounded and all that follows from them set exactly."""
        exact = np.clip(values, self.lower, self.upper)
        exact[self.kind == Kind.CHOICE] = exact[self.kind == Kind.CHOICE].round()
        for step in self.derivations:
            step(exact)
        return exact

    def objective(self, values: Floats) -> float:
        return self.constant + float((self.cost * values).sum())

    def broken(self, rows: ConstraintRows, values: Floats) -> Flags:
        """Which of `rows` the values break by more than the rounding of their own terms."""
        terms = rows.factor * values[rows.column]
        total, size = rows.sums(terms), rows.sums(np.abs(terms))
        has_shares = rows.sums((self.kind[rows.column] == Kind.SHARE) * 1.0) > 0
        allowed = np.where(has_shares, 1e-8, 1e-11) * size
        return (total > rows.upper + allowed) | (total < rows.lower - allowed)

    def allows(self, values: Floats) -> bool:
        return not any(self.broken(block, values).any() for block in self.blocks)
