"""Which lines meet: those that share a vertex, or end on one another, on the same level."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from optimize.travel import Flags, Floats, Indices
from pipeline.audit import Audit
from pipeline.distance import EQUATOR_M
from pipeline.travel.roads.lines.shapes import LayerLines, chainage, end_vertices, flattened
from pipeline.wording import counted

# Vertices closer than this are one, and a line that ends this near another meets it.
SAME_VERTEX_M = 0.001
TOUCH_M = 0.25
# A road runs on through a vertex if the mean of its ends' directions is shorter than this: for two, over 120° apart.
RUNS_ON = 0.5


@dataclass(frozen=True)
class Levels:
    """By line. `level` is that of the whole line: 0 on the ground, more on a bridge, less in a tunnel.

    `ends` (lines × 2) holds codes for the z-levels of the two ends, where the layer has them. A `motorway`
    is to meet only `ramp`s along its way.
    """

    level: Floats
    ends: Indices | None
    motorway: Flags
    ramp: Flags


def connected(lines: LayerLines, levels: Levels, plane_m: float | None, audit: Audit) -> LayerLines:
    """The lines with their `node`s."""
    metres_per_unit = plane_m or np.radians(EQUATOR_M)
    node = pd.factorize(np.rint(lines.xy * (metres_per_unit / SAME_VERTEX_M)) @ [1, 1j])[0]
    vertices = _Vertices(lines.xy, flattened(lines.xy, plane_m), lines.line, node)
    if mended := vertices.mend_loose_ends(levels.level):
        audit.note(
            "roads", f"{counted(mended, 'line end')} within {TOUCH_M:g} m of another line, and joined to it."
        )
    before = np.unique(vertices.node).size
    if levels.ends is not None:
        vertices.part_z_levels(levels.ends)
    elif levels.level.any():
        vertices.part_levels(levels.level)
    if levels.motorway.any():
        vertices.part_motorways(levels.motorway, levels.ramp)
    if parted := np.unique(vertices.node).size - before:
        audit.note(
            "roads", f"No junction is made at {counted(parted, 'crossing')} of lines on different levels."
        )
    return LayerLines(vertices.xy, vertices.line, lines.row, vertices.node)


@dataclass
class _Vertices:
    """All the lines' vertices while they are being joined and parted. `flat` is in metres."""

    xy: Floats
    flat: Floats
    line: Indices
    node: Indices

    @property
    def is_end(self) -> Flags:
        changes = self.line[1:] != self.line[:-1]
        return np.append(True, changes) | np.append(changes, True)

    def mend_loose_ends(self, level: Floats) -> int:
        """Drawn by hand or reprojected, a side street ends on its main road but not at a vertex of it."""
        # A closed ring's two ends meet each other, and are not loose.
        loose = np.flatnonzero(self.is_end & (np.bincount(self.node)[self.node] == 1))
        shapes = shapely.linestrings(self.flat, indices=self.line)
        end, line = shapely.STRtree(shapes).query(shapely.points(self.flat[loose]), "dwithin", TOUCH_M)
        end, run = loose[end], chainage(self.flat, self.line)
        first, last = (ends[line] for ends in end_vertices(self.line))
        at = run[first] + shapely.line_locate_point(shapes[line], shapely.points(self.flat[end]))
        # A street may end above a tunnel, or under a bridge.
        passes_by = (level[line] != 0) & (level[line] != level[self.line[end]])
        passes_by &= np.minimum(at - run[first], run[last] - at) > TOUCH_M
        meets = (self.line[end] != line) & ~passes_by
        end, line, at = end[meets], line[meets], at[meets]
        after = np.searchsorted(run, at).clip(first[meets] + 1, last[meets])
        nearest = np.where(at - run[after - 1] < run[after] - at, after - 1, after)
        at_vertex = np.abs(run[nearest] - at) <= TOUCH_M

        count = self.node.max() + 1
        pairs = (self.node[end[at_vertex]], self.node[nearest[at_vertex]])
        same = coo_array((np.ones(at_vertex.sum()), pairs), shape=(count, count))
        self.node = connected_components(same, directed=False)[1][self.node].astype(np.int64)
        new = np.flatnonzero(~at_vertex)
        new = new[np.argsort(at[new], kind="stable")]
        self.xy = np.insert(self.xy, after[new], self.xy[end[new]], axis=0)
        self.flat = np.insert(self.flat, after[new], self.flat[end[new]], axis=0)
        self.node = np.insert(self.node, after[new], self.node[end[new]])
        self.line = np.insert(self.line, after[new], line[new])
        return np.unique(end).size

    def part_z_levels(self, ends: Indices) -> None:
        """Lines meet only at one z-level. An inner vertex is on that of its line's nearer end."""
        run = chainage(self.flat, self.line)
        first, last = (run[vertex][self.line] for vertex in end_vertices(self.line))
        self.node = self._by(ends[self.line, (run - first > last - run).astype(int)])

    def part_levels(self, level: Floats) -> None:
        """Where roads on two levels both run on through a vertex, one passes over the other."""
        group, own = self._by(pd.factorize(level)[0][self.line]), level[self.line]
        whole = self._any(group, ~self.is_end)
        through = self._runs_on(group)
        split = self._several(group, through) & ~self._several(group, whole)
        # Two bridges may also meet end to end at a real junction. They do in a layer that leaves its
        # overpasses without a vertex, and do not in one that is split at every crossing.
        if split.any() and self._crossings_without_vertex(level) >= np.unique(self.node[split]).size:
            through = whole
        parted = np.flatnonzero(self._several(group, through))
        # A further line that ends there joins the road whose level is nearest its own.
        table = pd.DataFrame({"vertex": parted, "node": self.node[parted], "level": own[parted]})
        roads = table.assign(group=group[parted])[through[parted]].drop(columns="vertex")
        joined = pd.merge_asof(
            table.sort_values("level"), roads.sort_values("level"), on="level", by="node", direction="nearest"
        )
        self.node[joined["vertex"]] = self.node.max() + 1 + joined["group"].to_numpy()

    def part_motorways(self, motorway: Flags, ramp: Flags) -> None:
        """A motorway that runs on through a vertex meets only the ramps that end there."""
        on_it = motorway[self.line]
        passed = self._any(self.node, on_it & self._runs_on(self._by(on_it)))
        self.node = self._by(passed & (on_it | (ramp[self.line] & self.is_end)))

    def _by(self, code: Indices | Flags) -> Indices:
        """Numbers that are equal for the vertices with one node and one code."""
        return pd.factorize(self.node * (int(code.max()) + 1) + code)[0]

    def _any(self, group: Indices, marked: Flags) -> Flags:
        return np.bincount(group, marked)[group] > 0

    def _several(self, group: Indices, marked: Flags) -> Flags:
        """Whether each vertex's node has two or more marked groups."""
        one_each = np.flatnonzero(marked)[np.unique(group[marked], return_index=True)[1]]
        return np.bincount(self.node[one_each], minlength=self.node.max() + 1)[self.node] > 1

    def _runs_on(self, group: Indices) -> Flags:
        """Whether each vertex's group holds an inner vertex, or line ends that lead off to opposite sides."""
        first, last = end_vertices(self.line)
        ends = np.concatenate([first, last])
        away = self.flat[np.concatenate([first + 1, last - 1])] - self.flat[ends]
        away /= np.maximum(np.hypot(*away.T), 1e-9)[:, None]
        x, y, count = (np.bincount(group[ends], each, group.max() + 1) for each in (*away.T, None))
        return ((count > 1) & (np.hypot(x, y) < RUNS_ON * count))[group] | self._any(group, ~self.is_end)

    def _crossings_without_vertex(self, level: Floats) -> int:
        first = np.flatnonzero(self.line[1:] == self.line[:-1])
        segments = shapely.linestrings(np.stack([self.flat[first], self.flat[first + 1]], axis=1))
        return shapely.STRtree(segments[level[self.line[first]] != 0]).query(segments, "crosses").shape[1]
