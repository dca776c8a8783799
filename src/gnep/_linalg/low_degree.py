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
# A round copies the graph, so it must remove at least this share of it.
_LEAST_SHARE = 0.08
# Entries that a thread takes at a time: enough to be worth waking it for.
_ENTRIES_IN_A_SHARE = 8192


class Elimination:
    """Rounds of independent sets, and the pattern of the `core` that they leave.

    Row r of the factors belongs to the unknown order[r]. Stage s, a round or last of all the core,
    has the shares stages[s]..stages[s + 1] - 1, and share k the rows from shares[k] on.
    """

    def __init__(
        self, pattern: Pattern, starts: Indices, neighbours: Indices, hollow: Mask
    ) -> None:
        """It takes the pattern, its undirected graph, and the nodes whose diagonal is zero.

        Such a node waits until a neighbour has filled that in. As a pivot it would be nothing but
        regularization, and its reciprocal would swamp the digits of all around it.
        """
        self.pattern, names = pattern, np.arange(pattern.shape[0], dtype=np.int32)
        nodes, lengths, columns, waiting = [], [], [], hollow.copy()
        while (chosen := _next_round(starts, neighbours, waiting[names])) is not None:
            _clock.look()
            nodes.append(names[chosen])
            lengths.append(np.diff(starts)[chosen])
            around, starts, neighbours = low_degree.eliminate(starts, neighbours, names, chosen)
            columns.append(around)
            waiting[around] = False
            names = names[~chosen]
            require_indexable(len(neighbours) + sum(map(len, columns)), "entries in its factors")
        self.core_nodes, self.rounds = names.astype(np.intp), len(nodes)
        if not self.rounds:
            return
        size = len(names)
        in_order = np.arange(size, dtype=np.int32)
        self.core = Pattern(
            (size, size), *low_degree.mirror_rows(starts, neighbours, in_order, True)
        )
        self.order = np.concatenate([*nodes, names])
        eliminated = len(self.order) - size
        upper_starts = np.cumsum(np.concatenate([[0], *lengths, np.diff(self.core.indptr)]))
        upper_columns = np.concatenate([*columns, names[self.core.indices]])
        self.upper = upper_starts.astype(np.int32), upper_columns
        #: Where the core's entries begin among those of U.
        self.first_in_core = int(upper_starts[eliminated])

        row_of = np.empty_like(self.order)
        row_of[self.order] = np.arange(len(self.order))
        lower_starts, self.pivot_rows = low_degree.mirror_rows(
            self.upper[0][: eliminated + 1], upper_columns, row_of, False
        )
        self.lower = lower_starts, self.order[self.pivot_rows]
        self._share_out(np.cumsum([0, *map(len, nodes), size]))

    def _share_out(self, stage_starts: Indices) -> None:
        work = self.lower[0].astype(np.int64) + self.upper[0] + np.arange(len(self.order) + 1)
        cuts = np.searchsorted(work, np.arange(0, work[-1], _ENTRIES_IN_A_SHARE))
        self.shares = np.union1d(cuts, stage_starts).astype(np.int32)
        self.stages = np.searchsorted(self.shares, stage_starts).astype(np.int32)


def _next_round(starts: Indices, neighbours: Indices, waiting: Mask) -> Mask | None:
    """An independent set of low degree, or None if there is none worth a round."""
    size = len(starts) - 1
    degree = np.minimum(np.diff(starts), _MOST_NEIGHBOURS + 1).astype(np.uint8)
    degree[waiting] = _MOST_NEIGHBOURS + 1
    up_to = np.cumsum(np.bincount(degree, minlength=_MOST_NEIGHBOURS + 1)[: _MOST_NEIGHBOURS + 1])
    # Up to three neighbours, an elimination removes at least as many entries as it fills in.
    most = min(max(int(np.searchsorted(up_to, _CANDIDATE_SHARE * size)), 3), _MOST_NEIGHBOURS)
    if up_to[most] <= _LEAST_SHARE * size:
        return None
    chosen = block_search.independent_set(
        starts, neighbours, np.argsort(degree, kind="stable")[: up_to[most]]
    )
    return chosen if np.count_nonzero(chosen) > _LEAST_SHARE * size else None
