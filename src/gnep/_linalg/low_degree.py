"""The analysis of a sparse factorization's first part: the unknowns with few neighbours.

In models of networks and markets, nine unknowns in ten have a handful of entries in their column
of the factor. Dense fronts would store and multiply mostly zeros for them.
"""

import numpy as np

from gnep import _clock
from gnep._core.factor import block_search, low_degree
from gnep._sparse import Pattern, require_indexable
from gnep._typing import Indices, Mask

# With more neighbours than this, a dense front does an unknown's updates faster.
_MOST_NEIGHBOURS = 8
# A round takes only the lowest degrees that make up this share of the nodes, to keep fill low.
_CANDIDATE_SHARE = 0.2
# Up to this degree, an elimination removes at least as many entries as it fills in.
_FILL_FREE_DEGREE = 3
# A round copies the graph, so it must remove at least this share of it.
_LEAST_SHARE = 0.08
# Entries that a thread takes at a time: enough to be worth waking it for.
_ENTRIES_IN_A_SHARE = 8192


class Elimination:
    """Rounds of independent sets, and the pattern of the `core` that they leave.

    Row r of the factors belongs to the unknown order[r]. The stages are the rounds and then the
    core. A stage's rows are cut into shares for the threads: stage s has the shares from stages[s]
    on, and share k the rows from shares[k] on.
    """

    def __init__(
        self,
        pattern: Pattern,
        starts: Indices,
        neighbours: Indices,
        zero_diagonal: Mask,
        *,
        by_rows: bool = True,
    ) -> None:
        """`starts` and `neighbours` are the pattern's undirected graph.

        A node with a zero diagonal waits until eliminating a neighbour has filled that in. Before
        that its pivot would be the regularization alone, whose reciprocal swamps its neighbours.
        Unless `by_rows`, there are no rounds, and all is core.
        """
        self.indptr, self.indices = pattern.indptr, pattern.indices
        remaining = np.arange(pattern.shape[0], dtype=np.int32)
        waiting = zero_diagonal.copy()
        # For each round: its pivots, and the lengths and columns of their rows of U.
        pivots, lengths, columns = [], [], []
        while by_rows:
            if (chosen := _next_round(starts, neighbours, waiting[remaining])) is None:
                break
            _clock.look()
            pivots.append(remaining[chosen])
            lengths.append(np.diff(starts)[chosen])
            around, starts, neighbours = low_degree.eliminate(starts, neighbours, remaining, chosen)
            columns.append(around)
            waiting[around] = False
            remaining = remaining[~chosen]
            require_indexable(len(neighbours) + sum(map(len, columns)), "entries in its factors")
        self.core_nodes = remaining.astype(np.intp)
        self.rounds = len(pivots)
        if not self.rounds:
            return

        size = len(remaining)
        # The graph is symmetric, so transposing it only sorts its rows and adds the diagonal.
        core = low_degree.mirror_rows(starts, neighbours, np.arange(size, dtype=np.int32), True)
        self.core = Pattern((size, size), *core)
        self.order: Indices = np.concatenate([*pivots, remaining])
        eliminated = len(self.order) - size

        upper_starts = np.cumsum(np.concatenate([[0], *lengths, np.diff(self.core.indptr)]))
        upper_columns = np.concatenate([*columns, remaining[self.core.indices]])
        self.upper: tuple[Indices, Indices] = upper_starts.astype(np.int32), upper_columns
        #: Where the core's entries begin among those of U.
        self.first_in_core = int(upper_starts[eliminated])

        # L has the transposed pattern of the eliminated rows of U.
        row_of = np.empty_like(self.order)
        row_of[self.order] = np.arange(len(self.order))
        lower_starts, self.pivot_rows = low_degree.mirror_rows(
            self.upper[0][: eliminated + 1], upper_columns, row_of, False
        )
        self.lower: tuple[Indices, Indices] = lower_starts, self.order[self.pivot_rows]
        self._share_out(np.cumsum([0, *map(len, pivots), size]))

    def _share_out(self, stage_starts: Indices) -> None:
        work = self.lower[0].astype(np.int64) + self.upper[0] + np.arange(len(self.order) + 1)
        cuts = np.searchsorted(work, np.arange(0, work[-1], _ENTRIES_IN_A_SHARE))
        self.shares = np.union1d(cuts, stage_starts).astype(np.int32)
        self.stages = np.searchsorted(self.shares, stage_starts).astype(np.int32)


def _next_round(starts: Indices, neighbours: Indices, waiting: Mask) -> Mask | None:
    """An independent set of low degree, or None if there is none worth a round."""
    size = len(starts) - 1
    too_high = _MOST_NEIGHBOURS + 1
    degree = np.minimum(np.diff(starts), too_high).astype(np.uint8)
    degree[waiting] = too_high
    nodes_up_to = np.cumsum(np.bincount(degree, minlength=too_high)[:too_high])
    limit = int(np.searchsorted(nodes_up_to, _CANDIDATE_SHARE * size))
    limit = min(max(limit, _FILL_FREE_DEGREE), _MOST_NEIGHBOURS)
    if nodes_up_to[limit] <= _LEAST_SHARE * size:
        return None
    candidates = np.argsort(degree, kind="stable")[: nodes_up_to[limit]]
    chosen = block_search.independent_set(starts, neighbours, candidates)
    return chosen if np.count_nonzero(chosen) > _LEAST_SHARE * size else None
