"""The back end for players: eliminate their blocks in batches, then factor the border."""

from collections.abc import Callable

import numpy as np

from gnep import _threads
from gnep._core.factor import block_search
from gnep._core.factor.blocks import BlockGroup
from gnep._core.sparse import graphs
from gnep._linalg.backend import Backend, require_memory
from gnep._linalg.block_finder import Group
from gnep._sparse import Pattern, require_indexable
from gnep._typing import Vector

_MOST_SLICES = 64


class BorderedSolver:
    """`choose` gives the back end for the border's Schur complement."""

    pivots = False
    # Inside a block no structurally zero pivot is taken while another is left.
    regularization = 1e-13

    def __init__(
        self, pattern: Pattern, groups: list[Group], choose: Callable[[Pattern], Backend]
    ) -> None:
        number = np.zeros(pattern.shape[0], np.int32)
        for group in groups:
            number[group.nodes.reshape(-1)] = -1
        self._nodes = np.flatnonzero(number == 0).astype(np.int32)
        size = len(self._nodes)
        number[self._nodes] = np.arange(size)

        fill = [8 * len(g.neighbours) * len(g.program.schur_rows) for g in groups]
        slots = sum(8 * len(g.nodes) * len(g.program.crossing) for g in groups)
        require_memory(slots + 3 * sum(fill), "eliminating the players' blocks")
        require_indexable(sum(fill) + size, "couplings between totals")
        *own, self._sources = block_search.entries_among(
            pattern.indptr, pattern.indices, self._nodes, number
        )
        neighbours = [number[group.neighbours] for group in groups]
        rows, columns = [own[0]], [own[1]]
        for group, around in zip(groups, neighbours, strict=True):
            rows.append(around.take(group.program.schur_rows, axis=1).reshape(-1))
            columns.append(around.take(group.program.schur_columns, axis=1).reshape(-1))
        indptr, indices, places = graphs.gather_entries(
            size, np.concatenate(rows), np.concatenate(columns)
        )
        self._own, *targets = np.split(places, np.cumsum([len(own[0]), *fill])[:-1])
        self._groups = [
            BlockGroup(
                g.program, g.members, g.entries, g.nodes, around,
                target.reshape(len(around), len(g.program.schur_rows), 8),
            )
            for g, around, target in zip(groups, neighbours, targets, strict=True)
        ]  # fmt: skip
        self._border = choose(Pattern((size, size), indptr, indices)) if size else None
        if self._border:
            self.regularization = max(self.regularization, self._border.regularization)

        # A slice has a border of its own to clear and add up, so it must have enough to do.
        worthwhile = slots // (len(indices) * 2 + 20_000)
        slices = min(_MOST_SLICES, 1 << max(worthwhile.bit_length() - 1, 0))
        self._values = np.empty((slices, len(indices) + 1))
        self._rhs, self._solution = np.empty((slices, size + 1)), np.zeros(size + 1)

    @property
    def name(self) -> str:
        border = self._border.name if self._border else "blocks"
        return border if border.startswith("blocks") else f"blocks + {border}"

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._values.fill(0)
        self._values[0, self._own] = values[self._sources]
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
