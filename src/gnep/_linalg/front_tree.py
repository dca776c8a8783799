"""The symbolic analysis of a multifrontal factorization: order, fronts, tasks and memory."""

import heapq
import os
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnep._core.factor import fronts
from gnep._core.factor.multifrontal import STRIP_WIDTH, update_sizes
from gnep._linalg.ordering import Adjacency, order_fronts
from gnep._sparse import Pattern
from gnep._typing import Indices, Offsets, Vector

#: In nanoseconds. A cheaper tree is factored before a second thread has woken.
SMALLEST_THREADED_COST = 2e5
# In nanoseconds. A thread that waits for another's subtree cannot look at the clock meanwhile.
_COSTLIEST_SUBTREE = 5e8
# Fixed for a machine, so that the answer does not depend on the threads asked for.
_CORES = os.cpu_count() or 1
# The search for subtrees goes through this many fronts, and this many children of each.
_SEARCH_WIDTH = 32 * _CORES
# The threads share the tiles of a front with more rows than this, and with them this much of it.
_SMALLEST_SHARED_FRONT = 150
_PARALLEL_SHARE = 0.7
# Cores differ in speed from moment to moment. They finish apart by this share of the largest task.
_IMBALANCE = 1 / 8


class UpdateStacks(NamedTuple):
    """Where the fronts' updates wait for their parents; see `fronts.stack_updates`."""

    offsets: Offsets
    own_size: int
    shared_size: int


class _Cut(NamedTuple):
    """A division of the tree into subtrees and the fronts above them. The least is the best."""

    is_hard_to_stop: bool
    time: float
    fronts_above: int


class FrontTree:
    """The assembly tree, in postorder.

    Front s eliminates order[first[s]:first[s + 1]]. Its other rows, those of the update that it
    passes to its parent, have the positions rows[row_starts[s]:row_starts[s + 1]] in that order.
    """

    def __init__(self, pattern: Pattern, adjacency: Adjacency | None = None) -> None:
        self._by_column, starts, neighbours = adjacency or Adjacency.of(pattern)
        self._order(starts, neighbours)
        self.row_starts, self.rows = fronts.find_rows(
            starts, neighbours, self.order, self._position, self.first, *self._child_lists
        )
        self.places = fronts.place_children(
            self.first, self.row_starts, self.rows, *self._child_lists
        )
        self.row_entries = self._place(pattern.indptr, pattern.indices, None, with_diagonal=True)
        subtree_costs = fronts.subtree_sums(self._parent, self._costs)
        #: Rough nanoseconds for a factorization and a few solves.
        self.cost = float(subtree_costs[-1])
        #: The fronts above the subtrees that threads take whole.
        self.top = self._choose_top(subtree_costs)
        self._list_tasks(subtree_costs)
        self._lay_out_memory()

    @cached_property
    def column_entries(self) -> tuple[Indices, Indices]:
        return self._place(*self._by_column, with_diagonal=False)

    def entries(self, *, symmetric: bool) -> int:
        """The numbers that a factorization on one thread stores, its workspace included."""
        stacks = self.symmetric_stacks if symmetric else self.general_stacks
        factors = int(self.panel_starts[-1]) * (1 if symmetric else 2)
        return factors + 2 * self.panel_size + stacks.own_size + stacks.shared_size

    @property
    def _child_lists(self) -> tuple[Indices, Indices]:
        return self.child_starts, self.children

    def _place(
        self, starts: Indices, others: Indices, entries: Indices | None, *, with_diagonal: bool
    ) -> tuple[Indices, Indices]:
        tree = self.order, self._position, self.first, self.row_starts, self.rows
        return fronts.place_entries(starts, others, entries, *tree, with_diagonal)

    def _order(self, starts: Indices, neighbours: Indices) -> None:
        step, front, self._parent, self._costs = order_fronts(starts, neighbours)
        count = len(self._parent)
        # Within a front, the order of elimination keeps a child's rows together in its parent.
        front_then_step = front.astype(np.int64) << 32 | step
        self.order = np.argsort(front_then_step, kind="stable").astype(np.int32)
        self._position = np.empty_like(self.order)
        self._position[self.order] = np.arange(len(front))
        self.first = _starts(front, count)
        self.children = np.argsort(self._parent[:-1], kind="stable").astype(np.int32)
        self.child_starts = _starts(self._parent[:-1], count)

    def _choose_top(self, subtree_costs: Vector) -> Indices:
        """Split the costliest subtree again and again, and keep the fastest cut (Geist and Ng)."""
        # Tiles cover a front's update, and at most the later half of its pivots.
        tiled_rows = np.maximum(np.diff(self.row_starts), np.diff(self.first) // 2)
        subtrees = [(-self.cost, len(self._parent) - 1)]  # a heap, the costliest first
        above: list[int] = []
        time_above = 0.0
        cost_below = self.cost
        best = _Cut(self.cost > _COSTLIEST_SUBTREE, self.cost, 0)
        while subtrees and self.cost > SMALLEST_THREADED_COST:
            if len(above) >= _SEARCH_WIDTH and not best.is_hard_to_stop:
                break
            _, s = heapq.heappop(subtrees)
            above.append(s)
            cost_below -= self._costs[s]
            parallel = _PARALLEL_SHARE if tiled_rows[s] > _SMALLEST_SHARED_FRONT else 0
            time_above += self._costs[s] * (1 - parallel + parallel / _CORES)
            children = self.children[self.child_starts[s] : self.child_starts[s + 1]]
            for child in children[np.argsort(-subtree_costs[children])[:_SEARCH_WIDTH]]:
                heapq.heappush(subtrees, (-subtree_costs[child], int(child)))
            largest = -subtrees[0][0] if subtrees else 0
            time = time_above + max(largest, cost_below / _CORES) + _IMBALANCE * largest
            best = min(best, _Cut(largest > _COSTLIEST_SUBTREE, time, len(above)))
        return np.sort(np.array(above[: best.fronts_above], np.int32))

    def _list_tasks(self, subtree_costs: Vector) -> None:
        """A task is a subtree below the top, as its first front and root. The costliest lead."""
        count = len(self._parent)
        is_top = np.zeros(count + 1, bool)  # the last stands for the root's parent, -1
        is_top[self.top] = is_top[-1] = True
        roots = np.flatnonzero(~is_top[:-1] & is_top[self._parent])
        roots = roots[np.argsort(-subtree_costs[roots], kind="stable")]
        sizes = fronts.subtree_sums(self._parent, np.ones(count))[roots].astype(np.int64)
        self.tasks = np.stack([roots - sizes + 1, roots], axis=1).astype(np.int32)

        in_postorder = np.argsort(roots)
        self._task_of = np.full(count, -1, np.int32)
        self._task_of[~is_top[:-1]] = np.repeat(in_postorder, sizes[in_postorder])

        # In a solve each task has its own copy of the rows above it, after the unknowns.
        copies = np.diff(self.row_starts)[roots]
        self.task_rows = len(self.order) + np.concatenate([[0], np.cumsum(copies)])
        self.solve_rows = fronts.redirect_rows(
            self.first, self.row_starts, self.rows, self.tasks, self.task_rows
        )

    def _lay_out_memory(self) -> None:
        """A panel is stored in strips of columns, each from its diagonal tile down."""
        pivots = np.diff(self.first).astype(np.int64)
        rows = pivots + np.diff(self.row_starts)
        height = (rows + STRIP_WIDTH - 1) // STRIP_WIDTH * STRIP_WIDTH
        full_strips, last_width = np.divmod(pivots, STRIP_WIDTH)
        tiles_above = full_strips * (full_strips - 1) // 2
        left_out = STRIP_WIDTH * (STRIP_WIDTH * tiles_above + full_strips * last_width)
        self.panel_starts = np.concatenate([[0], np.cumsum(pivots * height - left_out)])
        self.panel_size = int((pivots * height).max())
        self.widest = int(height.max())
        self.symmetric_stacks = self._stacks(symmetric=True)
        self.general_stacks = self._stacks(symmetric=False)

    def _stacks(self, *, symmetric: bool) -> UpdateStacks:
        sizes = update_sizes(np.diff(self.row_starts), symmetric)
        layout = fronts.stack_updates(self._parent, sizes, self._task_of, *self._child_lists)
        return UpdateStacks(*layout)


def _starts(labels: Indices, count: int) -> Indices:
    """Where each label would begin, were they sorted."""
    return np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))]).astype(np.int32)
