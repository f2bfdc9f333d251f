"""Making a program safe for a solver's tolerances.

Solvers take numbers within about 1e-6 as equal, while weights may span fifteen orders of magnitude.
Every step here keeps all exact plans, so the solver's bound holds for the original. What it lets
through in addition is caught afterwards, by `Program.broken`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimize.solvers.mip.program import ConstraintRows, Kind, Program
from optimize.travel import Flags, Floats, Indices

# The largest coefficients after scaling. They put the solver's tolerances at 1e-9 of them or below.
_LARGEST_COST = 2.0**16
_LARGEST_FACTOR = 2.0**10
# A term this much smaller than the largest of its row is left out, and the row loosened to match.
# Cuts make up for that where all is yes or no, so there it can be generous.
_NEGLIGIBLE = 1e-6
_NEGLIGIBLE_BESIDE_SHARES = 1e-8
_NEGLIGIBLE_IN_LINEAR = 1e-12
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Scaled:
    """Minimise `cost` · v over v in [0, 1]. Terms are in row order, `starts` marking each row's first."""

    cost: Floats
    integer: Flags
    starts: Indices
    column: Indices
    factor: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Conditioned:
    """A scaled program and the way back. `largest` is the most that one variable adds to the objective."""

    scaled: Scaled
    free: Indices
    floor: Floats
    span: Floats
    offset: float
    unit: float
    largest: float

    def values(self, scaled: Floats) -> Floats:
        values = self.floor.copy()
        values[self.free] += self.span * np.where(scaled < 1e-11, 0.0, scaled)
        return values

    def scaled_values(self, values: Floats) -> Floats:
        return np.clip((values - self.floor)[self.free] / self.span, 0, 1)

    def objective(self, scaled: float) -> float:
        return self.offset + scaled * self.unit


def tightened(program: Program, rows: ConstraintRows, lower: Floats, upper: Floats, ceiling: float) -> Floats:
    """Upper bounds that the rows imply, as does an objective of at most `ceiling`."""
    whole = program.kind <= Kind.IMPLIED
    span = upper - lower
    if ceiling < math.inf:
        room = max(0.0, ceiling * (1 + _ROUNDING) - program.objective(lower))
        span = np.minimum(span, np.divide(room, program.cost, out=span.copy(), where=program.cost > 0))
    rising = rows.factor > 0
    for _ in range(2):
        span = np.where(whole, np.floor(span + 1e-9), span)
        least = rows.factor * np.where(rising, lower[rows.column], (lower + span)[rows.column])
        rounding = _ROUNDING * rows.sums(np.abs(least))
        spare = np.maximum(rows.upper - rows.sums(least), 0)[rows.row[rising]]
        # Only yes-or-no variables get the benefit of the doubt: a share would use it to pass a limit.
        spare += rounding[rows.row[rising]] * whole[rows.column[rising]]
        np.minimum.at(span, rows.column[rising], spare / rows.factor[rising])
    return lower + np.where(whole, np.floor(span + 1e-9), span)


def condition(program: Program, rows: ConstraintRows, lower: Floats, upper: Floats) -> Conditioned | None:
    """The program over the variables that are still free. None if some row can never hold."""
    span = upper - lower
    free = np.flatnonzero(span > 0)
    rows = _over_spans(rows, lower, span)
    most, least = rows.sums(np.maximum(rows.factor, 0)), rows.sums(np.minimum(rows.factor, 0))
    if ((least > rows.upper + 1e-8 * -least) | (most < rows.lower - 1e-8 * most)).any():
        return None
    binding = (most > rows.upper) | (least < rows.lower)

    # A yes-or-no variable that frees its row whatever the others do needs no larger factor than that.
    frees = (program.kind[rows.column] <= Kind.IMPLIED) & np.isinf(rows.lower)[rows.row]
    factor = np.where(frees, np.maximum(rows.factor, np.minimum(rows.upper - most, 0)[rows.row]), rows.factor)

    largest = np.zeros(rows.upper.size)
    np.maximum.at(largest, rows.row, np.abs(factor))
    negligible = _NEGLIGIBLE
    if (program.kind > Kind.IMPLIED).any():
        linear = not (program.kind[free] == Kind.CHOICE).any()
        negligible = _NEGLIGIBLE_IN_LINEAR if linear else _NEGLIGIBLE_BESIDE_SHARES
    small = np.abs(factor) <= negligible * largest[rows.row]
    row_upper = rows.upper - rows.sums(np.minimum(factor, 0) * small)
    row_lower = rows.lower - rows.sums(np.maximum(factor, 0) * small)
    binding &= largest > 0
    kept = np.flatnonzero(~small & binding[rows.row])
    kept = kept[np.argsort(rows.row[kept], kind="stable")]
    # Rows that only count stay as they are, since solvers look for that form.
    counting = rows.sums((np.abs(factor) != 1) * 1.0) == 0
    scale = np.where(counting, 1.0, _power_of_two(_LARGEST_FACTOR, largest))

    cost = program.cost[free] * span[free]
    top = float(cost.max(initial=0.0))
    cost_scale = float(_power_of_two(_LARGEST_COST, np.array(top))) * (-1 if program.maximize else 1)
    scaled = Scaled(
        cost * cost_scale,
        program.kind[free] == Kind.CHOICE,
        np.append(0, np.cumsum(np.bincount(rows.row[kept], minlength=binding.size)[binding])),
        (np.cumsum(span > 0) - 1)[rows.column[kept]],
        factor[kept] * scale[rows.row[kept]],
        (row_lower * scale)[binding],
        (row_upper * scale)[binding],
    )
    return Conditioned(scaled, free, lower, span[free], program.objective(lower), 1 / cost_scale, top)


def _over_spans(rows: ConstraintRows, lower: Floats, span: Floats) -> ConstraintRows:
    """The rows over variables that run from 0 to 1, with what is fixed moved into the limits."""
    terms = rows.factor * lower[rows.column]
    settled = rows.sums(terms)
    rounding = 1e-14 * rows.sums(np.abs(terms) * (terms != terms.round()))
    free = span[rows.column] > 0
    return replace(
        rows,
        row=rows.row[free],
        column=rows.column[free],
        factor=(rows.factor * span[rows.column])[free],
        lower=rows.lower - settled - rounding,
        upper=rows.upper - settled + rounding,
    )


def _power_of_two(target: float, largest: Floats) -> Floats:
    """The factor that brings `largest` just under `target` without rounding any digit."""
    return np.ldexp(target, -np.frexp(largest)[1])
