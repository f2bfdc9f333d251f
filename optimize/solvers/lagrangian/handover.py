"""Handing a reduced instance to HiGHS, whose cuts close the gaps on which plain branching stalls."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optimize.solvers.lagrangian.incumbent import Incumbent
from optimize.solvers.lagrangian.instance import Instance
from optimize.solvers.mip.process import WorkerProcess
from optimize.travel import Floats, Indices


@dataclass(frozen=True)
class HandoverResult:
    """`plans` are of the whole problem, and `bound` holds for it."""

    plans: list[Indices]
    bound: float
    finished: bool


class Handover(WorkerProcess):
    """HiGHS at work on `instance`, which must hold every plan that beats the incumbent's cutoff."""

    def __init__(self, instance: Instance, incumbent: Incumbent) -> None:
        self.instance, self.cutoff = instance, incumbent.cutoff
        program, self.offset = _program(instance, self.cutoff)
        # Its tolerances are absolute, so the objective is brought to about a million, by a power of two.
        self.scale = 2.0 ** (20 - math.frexp(max(incumbent.value - self.offset, 1e-9 * incumbent.value))[1])
        if incumbent.integral and self.scale > 1:
            self.scale = 1.0
        # It aims past the cutoff by part of the gap, and is believed only for less than that.
        self.tolerance = min((incumbent.value - self.cutoff) / 8, 1e-7 * incumbent.value)
        options = {
            "objective_bound": (self.cutoff + 2 * self.tolerance - self.offset) * self.scale,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": (incumbent.value - self.cutoff) / 2 * self.scale,
            "mip_feasibility_tolerance": 1e-8,
            "time_limit": max(0.05, 0.95 * incumbent.deadline.left - 0.6),
        }
        program["cost"] *= self.scale
        super().__init__("highs", program, options)

    def answer(self) -> HandoverResult:
        """What it has found so far."""
        whole_lines = self.log().split("\n")[:-1]
        found = [json.loads(line) for line in whole_lines if line.startswith("{")]
        plans = [np.array(line["plan"], np.intp) for line in found if "plan" in line]
        last = found[-1] if found else {}
        bound = last.get("bound", -math.inf) / self.scale + self.offset - self.tolerance
        return HandoverResult(
            [
                self.instance.whole(p)
                for p in plans[-2:]
                if self.instance.least <= p.size <= self.instance.most
            ],
            min(self.cutoff, bound),
            last.get("finished", False),
        )


def _program(instance: Instance, cutoff: float) -> tuple[dict[str, Any], float]:
    """Elloumi's (2010) sparse form, and its objective's constant.

    Each distinct cost of a row has a variable that is 1 when the row pays more than that. It is at least
    the one before it, less the open sites at that cost. The side rows and the caps follow.
    """
    from scipy.sparse import csr_array

    pairs, sites = instance.site.size, instance.sites
    cost = np.zeros(pairs) if instance.covering else instance.cost
    opens_row = np.zeros(pairs, np.bool_)
    opens_row[instance.starts[:-1]] = True
    opens_level = opens_row | (np.diff(cost, prepend=0.0) != 0)
    level, first = cost[opens_level], opens_row[opens_level]
    above = np.roll(level, -1)
    above[np.roll(first, -1)] = instance.fallback
    blocks, side, row = instance.blocks, instance.side, np.cumsum(first) - 1
    block = np.searchsorted(blocks.starts, row, side="right") - 1
    offset = instance.base + float(blocks.factor @ instance.least_paid)
    spare = max(0.0, cutoff * (1 + 1e-9) - offset)
    # What each block may pay above its least. A soft block may add the last variable, in units of `spare`.
    room = blocks.cap - instance.least_paid
    reach = (room + blocks.soft * spare) * (1 + 1e-9)
    rise = above - instance.cheapest[row]
    affordable = (blocks.factor[block] * rise <= spare) & (rise <= reach[block])

    levels, chained = np.arange(level.size), np.flatnonzero(~first)
    capped, soft = np.flatnonzero(affordable & (block < blocks.count - 1)), np.flatnonzero(blocks.soft)
    unit = np.maximum(np.maximum(reach, np.abs(room)), 1e-300)[:-1] / 2**10
    side_rows, cap_rows = level.size + 1, level.size + 1 + side.count
    entries: list[tuple[Indices, Indices, Floats | float]] = [
        (np.cumsum(opens_level) - 1, instance.site, 1.0),
        (levels, sites + levels, 1.0),
        (chained, sites + chained - 1, -1.0),
        (np.full(sites, level.size), np.arange(sites), 1.0),
        (side_rows + side.row, side.site, side.weight / side.mean_weight[side.row]),
        (cap_rows + block[capped], sites + capped, (above - level)[capped] / unit[block[capped]]),
        (cap_rows + soft, np.full(soft.size, sites + level.size), -spare / unit[soft]),
    ]
    rows, columns = (
        np.concatenate([entry[0] for entry in entries]),
        np.concatenate([entry[1] for entry in entries]),
    )
    values = np.concatenate([np.broadcast_to(value, place.size) for place, _, value in entries])
    matrix = csr_array((values, (rows, columns)), (cap_rows + unit.size, sites + level.size + 1))
    may_open = instance.price <= cutoff * (1 + 1e-9)
    upper = np.concatenate([may_open, affordable, [soft.size > 0]]).astype(float)
    wanted = first + (instance.twice[row] if instance.twice.size else 0.0)
    least: list[ArrayLike] = [
        wanted,
        [instance.least],
        side.least / side.mean_weight,
        np.full(unit.size, -np.inf),
    ]
    most: list[ArrayLike] = [
        np.full(level.size, np.inf),
        [instance.most],
        side.most / side.mean_weight,
        room[:-1] / unit,
    ]
    program = {
        "sites": sites,
        "cost": np.concatenate([instance.price, blocks.factor[block] * (above - level), [spare]]) * upper,
        "upper": upper,
        "least": np.concatenate(least).astype(float),
        "most": np.concatenate(most),
        "starts": matrix.indptr[:-1].astype(np.int32),
        "column": matrix.indices.astype(np.int32),
        "value": matrix.data,
    }
    return program, offset
