"""The back end for players: eliminate their blocks in batches, then factor the border."""

from collections.abc import Callable

import numpy as np

from gnep import _threads
from gnep._core.factor import block_search
from gnep._core.factor.block_search import BATCH_SIZE
from gnep._core.factor.blocks import BlockGroup
from gnep._core.sparse import graphs
from gnep._linalg.backend import Backend, Structure, require_memory
from gnep._linalg.block_finder import Group, find_blocks
from gnep._sparse import Pattern, require_indexable
from gnep._typing import Indices, Vector

# The blocks are cut into slices, each of which sums into its own copy of the border. So the sums
# do not depend on the number of threads. This many slices keep any likely number of them busy.
_MOST_SLICES = 64
# What a slice costs apart from clearing and adding its border, in entries of the blocks' factors.
_SLICE_OVERHEAD = 20_000
# Setting up the Schur complement takes about this many numbers for each of the blocks' terms.
_NUMBERS_PER_TERM = 3


class BorderedSolver(Backend):
    """`choose` gives the back end for the border's Schur complement."""

    has_blocks = True
    # Little is needed: inside a block no structurally zero pivot is taken while another is left.
    regularization = 1e-13

    @classmethod
    def if_blocks(cls, system: Structure, choose: Callable[[Structure], Backend]) -> Backend | None:
        groups = find_blocks(system.pattern)
        return cls(system.pattern, groups, choose) if groups else None

    def __init__(
        self, pattern: Pattern, groups: list[Group], choose: Callable[[Structure], Backend]
    ) -> None:
        place_in_border = np.zeros(pattern.shape[0], np.int32)
        for group in groups:
            place_in_border[group.nodes.reshape(-1)] = -1
        self._nodes = np.flatnonzero(place_in_border == 0).astype(np.int32)
        size = len(self._nodes)
        place_in_border[self._nodes] = np.arange(size)

        terms = sum(BATCH_SIZE * len(g.neighbours) * len(g.program.schur_rows) for g in groups)
        factor_size = sum(BATCH_SIZE * len(g.nodes) * len(g.program.crossing) for g in groups)
        require_memory(factor_size + _NUMBERS_PER_TERM * terms, "eliminating the players' blocks")
        require_indexable(terms + size, "couplings between totals")
        schur = self._lay_out_schur_complement(pattern, groups, place_in_border)
        self._border = choose(Structure(schur)) if size else None
        if self._border:
            self.regularization = max(self.regularization, self._border.regularization)

        worthwhile = factor_size // (2 * schur.entries + _SLICE_OVERHEAD)
        power_of_two = 1 << max(worthwhile.bit_length() - 1, 0)
        slices = min(power_of_two, _MOST_SLICES)
        # Each has a spare entry, so that the kernels have an address even for an empty border.
        self._values = np.empty((slices, schur.entries + 1))
        self._rhs = np.empty((slices, size + 1))
        self._solution = np.zeros(size + 1)

    def _lay_out_schur_complement(
        self, pattern: Pattern, groups: list[Group], place_in_border: Indices
    ) -> Pattern:
        """Its pattern, and where in that the border's own entries and each group's terms go."""
        own_rows, own_columns, self._own_entries = block_search.entries_among(
            pattern.indptr, pattern.indices, self._nodes, place_in_border
        )
        neighbours = [place_in_border[group.neighbours] for group in groups]
        rows, columns = [own_rows], [own_columns]
        for group, around in zip(groups, neighbours, strict=True):
            rows.append(around.take(group.program.schur_rows, axis=1).reshape(-1))
            columns.append(around.take(group.program.schur_columns, axis=1).reshape(-1))
        size = len(self._nodes)
        indptr, indices, places = graphs.gather_entries(
            size, np.concatenate(rows), np.concatenate(columns)
        )
        self._own_places, *targets = np.split(places, np.cumsum([len(r) for r in rows[:-1]]))
        self._groups = [
            BlockGroup(
                g.program, g.members, g.entries, g.nodes, around,
                target.reshape(len(around), len(g.program.schur_rows), BATCH_SIZE),
            )
            for g, around, target in zip(groups, neighbours, targets, strict=True)
        ]  # fmt: skip
        return Pattern((size, size), indptr, indices)

    @property
    def exchanges_may_help(self) -> bool:
        return self._border is None or self._border.exchanges_may_help

    @property
    def name(self) -> str:
        if self._border is None:
            return "blocks"
        return self._border.name if self._border.has_blocks else f"blocks + {self._border.name}"

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._values.fill(0)
        self._values[0, self._own_places] = values[self._own_entries]
        for group in self._groups:
            group.factor(values, diagonal, self._values, _threads.count())
        if self._border is None:
            return True
        return self._border.factor(self._values.sum(axis=0)[:-1], diagonal[self._nodes])

    def solve(self, rhs: Vector, out: Vector) -> None:
        threads = _threads.count()
        self._rhs.fill(0)
        for group in self._groups:
            group.forward(rhs, self._rhs, threads)
        if self._border:
            self._border.solve(self._rhs.sum(axis=0)[:-1] + rhs[self._nodes], self._solution[:-1])
            out[self._nodes] = self._solution[:-1]
        for group in self._groups:
            group.backward(self._solution, out, threads)
