"""Solving a siting problem: spells of bounding, branching and searching, each longer than the last.

Spells are measured in work, never in time, so a run that ends before its deadline always ends the same.
"""

import copy
from dataclasses import dataclass

from optimize.case import Deadline
from optimize.fast.anneal import descend
from optimize.fast.handover import Handover
from optimize.fast.record import Record
from optimize.fast.relaxation import Relaxation
from optimize.fast.searches import Search
from optimize.fast.siting import Siting
from optimize.fast.tree import Branch, Tree, plain_plan
from optimize.memory import machine_bytes
from optimize.travel import Indices

# Work is counted in pairs visited, at about a nanosecond each.
FIRST_SPELL = 2e7
LONGEST_SPELL = 1.2e9
HANDOVER_SPELL = 6e8
# Branching waits for a spell that is long enough for this many steps of the relaxation.
LEAST_STEPS = 300
# Generous guesses at what HiGHS needs to be of any use.
HIGHS_PAIR_BYTES = 2000
HIGHS_PAIRS_A_SECOND = 50_000
FINE_GAP = 1e-6


class Proof:
    """`siting` is the record's problem, or a part of it that holds a best plan."""

    def __init__(self, siting: Siting, record: Record, search: Search, start: Indices) -> None:
        self.siting, self.record, self.search = siting, record, search
        self.spell = max(FIRST_SPELL, (40.0 if siting.covering else 10.0) * siting.size)
        self.tree: Tree | None = None
        self.tree_value = 0.0
        plain = plain_plan(siting)
        self.hint = descend(siting, start, record.deadline) if plain is None else plain
        record.offer(siting.whole(self.hint))
        if plain is not None:
            record.prove(siting.value(plain))
        elif not record.proven:
            self.root = Relaxation.cold(siting, min(record.value, siting.value(self.hint)))
            record.prove(self.root.bound)

    def advance(self) -> None:
        """One spell of each."""
        record, root = self.record, self.root
        root.converge(record, self.spell * 2)
        record.prove(root.bound)
        if record.deadline.passed:
            return
        self.hint = descend(self.siting, root.rounded(), record.deadline)
        record.offer(self.siting.whole(self.hint))
        if not record.done:
            self._branch()
        if not record.done:
            self.search.run(self.spell, self.hint)
        self.spell = min(2 * self.spell, max(LONGEST_SPELL, 400.0 * self.siting.size))

    def finish(self) -> None:
        """Go on until the record is proven or time is up."""
        record, gap = self.record, self.record.gap
        if gap <= FINE_GAP and not record.done:
            # Most cases end within one spell, and may as well end with no gap at all.
            record.gap = 0.0
            self.advance()
            record.gap = gap
        while not record.done:
            before, spell = record.value, self.spell
            self.advance()
            stalled = spell >= max(HANDOVER_SPELL, 100.0 * self.siting.size) and record.value == before
            if stalled and not record.done and (reduced := self._for_highs()):
                self._hand_over(reduced)
                break
        while not record.done:
            self.advance()

    def _branch(self) -> None:
        record = self.record
        if self.root.step_work * LEAST_STEPS > self.spell:
            return
        if self.tree is None or record.value < self.tree_value:
            # A better plan rules out more at the root than the old tree is worth.
            self.tree, self.tree_value = Tree(self.root, record), record.value
        self.tree.grow(self.spell / 2)
        record.prove(self.tree.bound)

    def _for_highs(self) -> Siting | None:
        narrowed = Branch.of(self.root, self.record.cutoff).narrowed()
        if narrowed is None or plain_plan(narrowed[0]) is not None:
            return None
        pairs = min(machine_bytes() / HIGHS_PAIR_BYTES, HIGHS_PAIRS_A_SECOND * self.record.deadline.left)
        return narrowed[0] if narrowed[0].size <= pairs else None

    def _hand_over(self, reduced: Siting) -> None:
        """The spells go on beside HiGHS. Which of the two is quicker must not decide the plan, so a better
        plan from the spells counts only if HiGHS does not finish.
        """
        record, deadline = self.record, self.record.deadline
        before = copy.copy(record)
        with Handover(reduced, record) as highs:
            record.deadline = _Until(deadline.at, highs)
            while not record.done:
                self.advance()
            record.deadline = deadline
            if record.proven and record.value == before.value:
                return
            while not (deadline.passed or highs.ended(min(0.1, deadline.left))):
                pass
            answer = highs.answer()
        if answer.finished:
            vars(record).update(vars(before))
        # The tree may have lost a branch to a better plan that no longer counts.
        self.tree = None
        for plan in answer.plans:
            record.offer(plan)
        record.prove(answer.bound)


@dataclass(frozen=True)
class _Until(Deadline):
    highs: Handover

    @property
    def passed(self) -> bool:
        return super().passed or self.highs.ended()
