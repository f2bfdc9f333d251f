"""A plan and a bound for a program whose flows split, by exchanging facilities over a linear program.

A facility is a site or a plant. The relaxation gains only those rows between a flow and its facility that it
breaks. Rounding it gives a first plan. Each exchange is then priced by one warm solve, on the flows and facilities
that the relaxation favours.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimize.case import Deadline
from optimize.solvers.mip.program import ConstraintRows, Kind, Program
from optimize.travel import Flags, Floats, Indices

_LINK_ROUNDS = 8
# Kicks in a row that find nothing better, after which the search ends.
_PATIENCE = 3
_TRIED_CLOSINGS = 3
_WHOLE = 1e-6


@dataclass(frozen=True)
class FlowVariables:
    """For each flow: its variable, that of the facility that sends it, and a number for who receives it."""

    flow: Indices
    facility: Indices
    receiver: Indices


class LinearProgram:
    """The program's relaxation in HiGHS, on the variables `kept`. Arrays keep the program's numbering."""

    def __init__(self, program: Program, kept: Flags, deadline: Deadline) -> None:
        import highspy
        from scipy.sparse import csr_array

        rows, self.columns = ConstraintRows.joined(program.blocks), np.flatnonzero(kept)
        self.program, self.deadline, self.position = program, deadline, np.cumsum(kept) - 1
        matrix = csr_array((rows.factor, (rows.row, rows.column)), shape=(rows.upper.size, kept.size))[
            :, kept
        ]
        self.highs: Any = highspy.Highs()
        self.optimal = highspy.HighsModelStatus.kOptimal
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.highs.addVars(self.columns.size, program.lower[kept], program.upper[kept])
        self.highs.changeColsCost(self.columns.size, np.arange(self.columns.size), program.cost[kept])
        self.highs.addRows(
            rows.upper.size,
            rows.lower,
            rows.upper,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )

    def limit(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(columns.size, self.position[columns], lower, upper)

    def link(self, flow: Indices, facility: Indices) -> None:
        columns = self.position[np.column_stack([flow, facility])].ravel()
        factors = np.column_stack([np.ones(flow.size), -self.program.upper[flow]]).ravel()
        zeros = np.zeros(flow.size)
        self.highs.addRows(
            flow.size, zeros - math.inf, zeros, columns.size, 2 * np.arange(flow.size), columns, factors
        )

    def solve(self, below: float = math.inf) -> float:
        """The objective; inf where there is no solution under `below`, or no time."""
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + self.deadline.left)
        self.highs.setOptionValue("objective_bound", below - self.program.constant)
        self.highs.run()
        if self.highs.getModelStatus() != self.optimal:
            return math.inf
        return float(self.highs.getObjectiveValue()) + self.program.constant

    def solution(self) -> tuple[Floats, Floats]:
        """The values and the reduced costs."""
        found, (values, reduced) = self.highs.getSolution(), np.zeros((2, self.position.size))
        values[self.columns], reduced[self.columns] = found.col_value, found.col_dual
        return values, reduced


def exchanged(
    program: Program, arcs: FlowVariables, seed: int, deadline: Deadline
) -> tuple[Floats | None, float | None]:
    """The values of a plan and a bound, either of which may be None."""
    relaxed, bound = LinearProgram(program, program.upper > 0, deadline.part(0.6)), None
    values = reduced = np.zeros(program.cost.size)
    for _ in range(_LINK_ROUNDS):
        if math.isinf(value := relaxed.solve()):
            break
        bound, (values, reduced) = value * (1 - 1e-6), relaxed.solution()
        broken = values[arcs.flow] > program.upper[arcs.flow] * (values[arcs.facility] + 1e-3)
        if not broken.any():
            break
        relaxed.link(arcs.flow[broken], arcs.facility[broken])
    if bound is None:
        return None, None
    choices = np.flatnonzero((program.kind == Kind.CHOICE) & (program.upper > program.lower))
    ranked = choices[np.lexsort((reduced[choices], -values[choices]))]
    favoured = max(int((values[choices] > _WHOLE).sum()), int(3.5 * values[choices].sum()))
    kept = program.upper > 0
    kept[ranked[favoured:]] = False
    kept[arcs.flow] &= kept[arcs.facility]
    some = kept[arcs.flow]
    arcs = FlowVariables(arcs.flow[some], arcs.facility[some], arcs.receiver[some])
    search = Exchanges(LinearProgram(program, kept, deadline), arcs, ranked[:favoured])
    return search.run(values[ranked[:favoured]], np.random.default_rng(seed)), bound


class Exchanges:
    """A plan is a flag for each of `facilities`, which are variables, the most favoured first."""

    def __init__(self, linear: LinearProgram, arcs: FlowVariables, facilities: Indices) -> None:
        self.linear, self.arcs, self.facilities = linear, arcs, facilities
        self.worse: dict[bytes, float] = {}
        program = linear.program
        blocks = [
            one
            for one in program.blocks
            if one.upper.size == 1 and (program.kind[one.column] == Kind.CHOICE).all()
        ]
        dense = np.array([np.bincount(one.column, one.factor, program.cost.size) for one in blocks])
        dense = dense.reshape(len(blocks), program.cost.size)
        self._rows = dense[:, facilities]
        self._limits = np.array([one.upper[0] for one in blocks]) - dense @ program.lower

    def run(self, relaxed: Floats, random: np.random.Generator) -> Floats | None:
        best, least, values, idle = relaxed > 0.5, math.inf, None, 0
        while idle < _PATIENCE and not self.linear.deadline.passed:
            plan = best.copy()
            if values is not None:
                plan[random.choice(plan.size, min(plan.size, 4), replace=False)] ^= True
            # Open more, the favoured ones first, until there is room for all.
            waiting = np.flatnonzero(~plan & ~best)
            waiting = (
                waiting
                if values is None
                else waiting[np.argsort(random.random(waiting.size) - relaxed[waiting])]
            )
            for facility in waiting:
                if self._value(plan) < math.inf:
                    break
                plan[facility] = True
            plan, value = self._descended(plan, random)
            idle += 1
            if value < least * (1 - 1e-9):
                # The plan in hand is worth one solve past the deadline.
                deadline, self.linear.deadline = self.linear.deadline, Deadline(math.inf)
                best, least, values, idle = plan, self._value(plan), self.linear.solution()[0], 0
                self.linear.deadline = deadline
            elif values is None:
                break
        return values

    def _value(self, plan: Flags, below: float = math.inf) -> float:
        if self.worse.get(plan.tobytes(), -math.inf) >= below:
            return math.inf
        self.linear.limit(self.facilities, plan.astype(np.float64), plan.astype(np.float64))
        value = self.linear.solve(below)
        if below < math.inf:
            self.worse[plan.tobytes()] = min(value, below)
        return value

    def _descended(self, plan: Flags, random: np.random.Generator) -> tuple[Flags, float]:
        """Opens one facility or none, and closes what then pays to close, for as long as that helps."""
        value, idle, turn = self._value(plan), 0, 0
        order = np.append(-1, random.permutation(plan.size))
        while idle < order.size and value < math.inf and not self.linear.deadline.passed:
            opening, turn, idle = order[turn % order.size], turn + 1, idle + 1
            if opening >= 0 and plan[opening]:
                continue
            wider = plan | (np.arange(plan.size) == opening)
            trial, cost = self._narrowed(wider, opening)
            if cost < value * (1 - 1e-9):
                plan, value, idle = trial, cost, 0
        return plan, value

    def _narrowed(self, plan: Flags, spared: int) -> tuple[Flags, float]:
        """The plan after closing, one at a time, what pays to close."""
        value = self._value(plan)
        while value < math.inf:
            likeliest = [one for one in np.argsort(self._closing_costs()) if plan[one] and one != spared]
            best, tried = None, 0
            for facility in likeliest:
                trial = plan & (np.arange(plan.size) != facility)
                if not self._has_room(trial):
                    continue
                if (cost := self._value(trial, value)) < value:
                    best, value = trial, cost
                if (tried := tried + 1) == _TRIED_CLOSINGS:
                    break
            if best is None:
                break
            plan = best
            if not any(self._has_room(plan & (np.arange(plan.size) != one)) for one in np.flatnonzero(plan)):
                break
            value = self._value(plan)
        return plan, value

    def _has_room(self, plan: Flags) -> bool:
        """Whether the rows on facilities alone hold, among them those on their total capacity."""
        return bool((self._rows @ plan <= self._limits).all())

    def _closing_costs(self) -> Floats:
        """An estimate: each flow moves to its next best open facility, at today's prices of capacity."""
        arcs, (values, reduced) = self.arcs, self.linear.solution()
        spare = (values[arcs.facility] > 0.5) & (values[arcs.flow] < _WHOLE)
        second = np.full(arcs.receiver.max(initial=0) + 1, np.abs(reduced).max())
        np.minimum.at(second, arcs.receiver[spare], reduced[arcs.flow[spare]])
        moved = values[arcs.flow] * (second[arcs.receiver] - np.minimum(reduced[arcs.flow], 0))
        return (np.bincount(arcs.facility, moved, values.size) - reduced)[self.facilities]
