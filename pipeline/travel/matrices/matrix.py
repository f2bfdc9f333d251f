"""A table of travel in memory, and its cells by the ids of places."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from optimize.travel import Flags, Floats, Indices
from pipeline.errors import InputError
from pipeline.io.context import Context
from pipeline.io.readers.names import fold
from pipeline.wording import counted, listed_text, quoted


@dataclass(frozen=True)
class Matrix:
    """The cells that hold a route, as positions in `down` and `across`."""

    label: str
    long: bool
    down: pd.Index
    across: pd.Index
    row: Indices
    column: Indices
    value: Floats
    # The study's `id_prefix` values, which a table made from the same files does not know.
    prefixes: tuple[str, ...]
    # Why the cells may be in another unit than they were read in, going by the table alone.
    unit_doubt: str | None = None

    def pairs(self, down: pd.Series, across: pd.Series) -> tuple[Indices, Indices, Floats]:
        """The cells of these ids, as positions in the two arguments."""
        from scipy.sparse import csr_array

        rows, columns = self._find(self.down, down), self._find(self.across, across)
        # Numbers of cells stand in for their values, which may be zeros. A missing id gets an empty line.
        shape = (len(self.down) + 1, len(self.across) + 1)
        cells = csr_array((np.arange(1, self.value.size + 1), (self.row, self.column)), shape=shape)
        chosen = cells[rows][:, columns].tocoo()
        return chosen.row, chosen.col, self.value[chosen.data - 1]

    def among(self, context: Context, ids: pd.Series, need: str) -> Floats:
        """Row to column between the places. One that is only listed on one side is as far both ways."""
        self.require_among(ids, need)
        listed = (self._find(self.down, ids) >= 0)[:, None] & (self._find(self.across, ids) >= 0)
        trips = np.full(listed.shape, np.inf)
        rows, columns, value = self.pairs(ids, ids)
        trips[rows, columns] = value
        if (~listed & listed.T).any():
            context.audit.assume(
                "travel", f"Where {self.label} lists a place on one side only, both ways are equal."
            )
        trips = np.where(listed, trips, trips.T)
        trips[ids.to_numpy()[:, None] == ids.to_numpy()] = 0.0
        return trips

    def require_among(self, ids: pd.Series, need: str) -> None:
        """Refuses a table that does not give the travel between every two of these places."""
        ids = ids.drop_duplicates()
        down, across = self._find(self.down, ids) >= 0, self._find(self.across, ids) >= 0
        unlisted = ~down & ~across
        pair = ids[~across].tolist()[:2] if (~across).sum() > 1 else ids[~down].tolist()[:2]
        if unlisted.any():
            pair = [*ids[ids != (lost := ids[unlisted].iloc[0])].tolist()[:1], lost]
        if len(pair) == 2:
            raise InputError(
                f"{need}, but {self.label} has none between {quoted(pair[0])} and {quoted(pair[1])}. "
                "List every one of these places on both sides of the table."
            )
        if self._false_diagonal:
            raise InputError(
                f"{need}, but in {self.label} a row and a column with the same id seem to be different places: "
                f"{listed_text(self._false_diagonal)} are further from themselves than from others. Give each place "
                "an id of its own, and list it on both sides."
            )

    @cached_property
    def _false_diagonal(self) -> list[str]:
        """Demand 1, 2, 3 against sites 1, 2, 3 looks like a table among three places, but for its diagonal.

        A trip within a zone may take time, so this is empty unless at least half of the diagonal is amiss.
        """
        own = self.column == self.across.get_indexer(self.down)[self.row]
        least = np.full(len(self.down), np.inf)
        np.minimum.at(least, self.row, self.value)
        amiss = self.row[own & (self.value > least[self.row])]
        return self.down[amiss].tolist() if 2 * amiss.size >= own.sum() else []

    def namesakes(self, demand: pd.Series, sites: pd.Series) -> tuple[Indices, Indices]:
        """The demand points and sites that have the same id but for a prefix, as positions in the arguments."""
        found = self._find(pd.Index(demand), sites)
        return found[found >= 0], np.flatnonzero(found >= 0)

    @cached_property
    def has_diagonal(self) -> bool:
        """Whether any id has a trip to itself."""
        return bool((self.column == self.across.get_indexer(self.down)[self.row]).any())

    @cached_property
    def lacks_only_diagonal(self) -> bool:
        """Whether the places that are on both sides have a trip to each other, and none to themselves."""
        own = self.across.get_indexer(self.down)
        shared = int((own >= 0).sum())
        among = (own[self.row] >= 0) & np.isin(self.column, own)
        return shared > 1 and among.sum() == shared * (shared - 1) and not self.has_diagonal

    def lacks(self, sites: pd.Series) -> Flags:
        return self._find(self.across, sites) < 0

    def check_ids(self, context: Context, demand: pd.Series, sites: pd.Series) -> None:
        for noun, ids, known, other in (
            ("demand point", demand, self.down, self.across),
            ("site", sites, self.across, self.down),
        ):
            found = self._find(known, ids)
            unused = known.delete(found[found >= 0]).tolist()
            absent = ids[found < 0].tolist()
            # In a long table, one row with its id written differently would lose that pair.
            if self.long and unused and (hint := _likeness(ids.tolist(), unused)):
                raise InputError(f"{self.label} spells an id in a way that the study does not. {hint}")
            if unused:
                report = context.audit.warn if self.long else context.audit.note
                others = f"{counted(len(unused), noun)} not in use: {listed_text(unused)}"
                report("travel", f"{self.label} also lists {others}.")
            if not absent:
                continue
            fact = f"{self.label} lacks {len(absent):,} of {counted(len(ids), noun)}: {listed_text(absent)}."
            hint = _likeness(absent, unused)
            if not hint and (self._find(other, ids) >= 0).all() and len(absent) == len(ids):
                hint = (
                    "They are on its other side: demand ids go down the rows (or in `demand`), site ids across. "
                    'If its trips start at the sites, set direction = "from_site"'
                    + ("." if self.long else ', and write "site" in its first cell.')
                )
            # A long table often leaves out the pairs beyond some limit, and a remote place with them.
            if self.long and not hint and len(absent) < len(ids):
                context.audit.warn("travel", f"{fact} They have no route at all.")
                continue
            usual = f"It lists {listed_text(known.tolist(), 5)}. Add the others, or check the `id` column."
            raise InputError(f"{fact} {hint or usual}")

    def _find(self, known: pd.Index, ids: pd.Series) -> Indices:
        found = known.get_indexer(ids)
        for prefix in self.prefixes:
            found = np.where(found < 0, known.get_indexer(ids.str.removeprefix(prefix)), found)
        return found


def _likeness(wanted: list[str], unused: list[str]) -> str:
    """Points out an id that the table writes a little differently."""

    def bare(text: str) -> str:
        return fold(text.removesuffix(".0")).lstrip("0")

    written = {bare(name): name for name in unused}
    for name in wanted:
        if bare(name) in written:
            return f"It has {quoted(written[bare(name)])} for {quoted(name)}: write ids the same way in both files."
    return ""
