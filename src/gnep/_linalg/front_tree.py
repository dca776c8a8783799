"""The analysis for a multifrontal factorization: order, fronts, threads' shares and memory."""

import heapq
import os
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnep._core.factor import fronts
from gnep._core.factor.multifrontal import update_sizes
from gnep._linalg.ordering import Adjacency, order_fronts
from gnep._sparse import Pattern
from gnep._typing import Indices, Offsets

# Fixed for a machine, so that the answer does not depend on the threads asked for.
_CORES = os.cpu_count() or 1
# In nanoseconds. A thread that waits for another's subtree cannot look at the clock meanwhile.
_DEAREST_SUBTREE = 5e8
#: In nanoseconds. A cheaper tree is factored before a second thread has woken.
SMALLEST_THREADED_COST = 2e5


class UpdateStacks(NamedTuple):
    """Where the fronts' updates wait for their parents; see `fronts.stack_updates`."""

    offsets: Offsets
    own_size: int
    shared_size: int


class FrontTree:
    """Fronts in postorder. Front s eliminates order[first[s]:first[s + 1]]."""

    def __init__(self, pattern: Pattern, adjacency: Adjacency | None = None) -> None:
        self.pattern = pattern
        self.by_column, starts, neighbours = adjacency or Adjacency.of(pattern)
        self._order(starts, neighbours)
        self.row_starts, self.rows = fronts.find_rows(
            starts, neighbours, self.order, self.position, self.first, *self._family
        )
        self.places = fronts.place_children(self.first, self.row_starts, self.rows, *self._family)
        self.row_entries = self._place(pattern.indptr, pattern.indices, None, with_diagonal=True)
        self._share_out()
        self._lay_out_memory()

    @cached_property
    def column_entries(self) -> tuple[Indices, Indices]:
        return self._place(*self.by_column, with_diagonal=False)

    @property
    def _family(self) -> tuple[Indices, Indices]:
        return self.child_starts, self.children

    def _place(
        self, starts: Indices, others: Indices, entries: Indices | None, *, with_diagonal: bool
    ) -> tuple[Indices, Indices]:
        tree = self.order, self.position, self.first, self.row_starts, self.rows
        return fronts.place_entries(starts, others, entries, *tree, with_diagonal)

    def _order(self, starts: Indices, neighbours: Indices) -> None:
        step, front, self.parent, self.costs = order_fronts(starts, neighbours)
        count = len(self.parent)
        # Within a front, the order of elimination keeps a child's rows together in its parent.
        self.order = np.argsort(front.astype(np.int64) << 32 | step, kind="stable").astype(np.int32)
        self.position = np.empty_like(self.order)
        self.position[self.order] = np.arange(len(front))
        self.first = _starts(front, count)
        self.children = np.argsort(self.parent[:-1], kind="stable").astype(np.int32)
        self.child_starts = _starts(self.parent[:-1], count)

    def _share_out(self) -> None:
        """Cut the tree into subtrees for the threads and the fronts above them."""
        count, rest = len(self.parent), np.diff(self.row_starts)
        below = fronts.subtree_sums(self.parent, self.costs)
        self.cost = float(below[-1])  #: Rough nanoseconds for a factorization and a few solves.
        subtrees, serial = [(-self.cost, count - 1)], 0.0
        best = (self.cost > _DEAREST_SUBTREE, self.cost, 0)
        above: list[int] = []
        left = self.cost
        while (
            subtrees
            and self.cost > SMALLEST_THREADED_COST
            and (best[0] or len(above) < 32 * _CORES)
        ):
            s = heapq.heappop(subtrees)[1]
            above.append(s)
            left -= self.costs[s]
            serial += self.costs[s] * (0.3 + 0.7 / _CORES if rest[s] > 150 else 1)
            children = self.children[self.child_starts[s] : self.child_starts[s + 1]]
            for child in children[np.argsort(-below[children])[: 32 * _CORES]]:
                heapq.heappush(subtrees, (-below[child], int(child)))
            largest = -subtrees[0][0] if subtrees else 0
            # Cores differ in speed from moment to moment, so small shares even out better.
            time = serial + max(largest, left / _CORES) + largest / 8
            best = min(best, (largest > _DEAREST_SUBTREE, time, len(above)))

        self.top = np.sort(np.array(above[: best[2]], np.int32))
        is_top = np.zeros(count + 1, bool)
        is_top[self.top] = is_top[-1] = True
        roots = np.flatnonzero(~is_top[:-1] & is_top[self.parent])
        roots = roots[np.argsort(-below[roots], kind="stable")]
        sizes = fronts.subtree_sums(self.parent, np.ones(count))[roots].astype(np.int64)
        self.tasks = np.stack([roots - sizes + 1, roots], axis=1).astype(np.int32)
        self.task_rows = len(self.order) + np.concatenate([[0], np.cumsum(rest[roots])])

        by_root = np.argsort(roots)
        self.task = np.full(count, -1, np.int32)
        self.task[~is_top[:-1]] = np.repeat(by_root, sizes[by_root])
        self.solve_rows = fronts.redirect_rows(
            self.first, self.row_starts, self.rows, self.tasks, self.task_rows
        )

    def _lay_out_memory(self) -> None:
        pivots, rest = np.diff(self.first).astype(np.int64), np.diff(self.row_starts)
        height = (pivots + rest + 7) // 8 * 8
        strips, left_over = np.divmod(pivots, 8)
        stored = pivots * height - 32 * strips * (strips - 1) - 8 * strips * left_over
        self.panel_starts = np.concatenate([[0], np.cumsum(stored)])
        self.panel_size, self.widest = int((pivots * height).max()), int(height.max())
        self.factor_size = int(self.panel_starts[-1])
        self.symmetric_stacks = self._stacks(symmetric=True)
        self.general_stacks = self._stacks(symmetric=False)

    def _stacks(self, *, symmetric: bool) -> UpdateStacks:
        sizes = update_sizes(np.diff(self.row_starts), symmetric)
        return UpdateStacks(*fronts.stack_updates(self.parent, sizes, self.task, *self._family))

    def entries(self, *, symmetric: bool) -> int:
        """The numbers that a factorization on one thread stores, its workspace included."""
        stacks = self.symmetric_stacks if symmetric else self.general_stacks
        factors = self.factor_size if symmetric else 2 * self.factor_size
        return factors + 2 * self.panel_size + stacks.own_size + stacks.shared_size


def _starts(labels: Indices, count: int) -> Indices:
    return np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))]).astype(np.int32)
