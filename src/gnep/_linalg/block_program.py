"""The elimination of one shape of block, worked out once as lists of operations."""

from typing import NamedTuple

import numpy as np

from gnep._core.factor.block_search import LOCAL_WIDTH
from gnep._typing import Indices

# Beyond this, a block is dense enough for BLAS to beat a list of operations.
_MOST_OPERATIONS = 400_000


class Program(NamedTuple):
    """See block_loops.h. The Schur complement's entries are numbered among the neighbours."""

    entry_slots: Indices
    crossing: Indices
    lower: Indices
    upper: Indices
    operation_starts: Indices
    operations: Indices
    schur: Indices
    schur_rows: Indices
    schur_columns: Indices


def plan_elimination(shape: Indices, size: int, neighbours: int) -> Program | None:
    """Eliminate a block's `size` nodes in Markowitz's order; None if that takes too much."""
    rows, columns = np.divmod(shape, LOCAL_WIDTH)
    filled = np.zeros((size + neighbours,) * 2, bool)
    filled[rows, columns] = True
    steps, work = [], 0
    done = np.zeros(size)
    for _ in range(size):
        cost = filled[:size].sum(axis=1) * filled[:, :size].sum(axis=0)
        # A multiplier waits until eliminating its variables has given it a diagonal.
        pivot = int(np.argmin(cost + done + 1e9 * ~filled.diagonal()[:size]))
        done[pivot], filled[pivot, pivot] = np.inf, False
        below, beside = filled[:, pivot].nonzero()[0], filled[pivot].nonzero()[0]
        work += len(below) * len(beside)
        if work > _MOST_OPERATIONS:
            return None
        filled[below[:, None], beside] = True
        filled[pivot] = filled[:, pivot] = False
        steps.append((pivot, below, beside))

    pivots, belows, besides = zip(*steps, strict=True)
    heights, widths = np.array([[len(b) for b in belows], [len(b) for b in besides]])
    lower = np.concatenate([[0], np.cumsum(heights)])
    upper = lower[-1] + np.concatenate([[0], np.cumsum(widths + 1)])
    index = np.concatenate([*belows, *(part for p, _, b in steps for part in ([p], b))])
    slot = np.empty(filled.shape, np.int32)
    slot[index[: lower[-1]], np.repeat(pivots, heights)] = np.arange(lower[-1])
    slot[np.repeat(pivots, widths + 1), index[lower[-1] :]] = np.arange(lower[-1], upper[-1])
    schur_rows, schur_columns = filled.nonzero()
    slot[schur_rows, schur_columns] = np.arange(len(schur_rows))

    step = np.repeat(np.arange(size), heights * widths)
    within = np.arange(work) - (np.cumsum(heights * widths) - heights * widths)[step]
    a, b = lower[step] + within // widths[step], upper[step] + 1 + within % widths[step]
    operations = np.stack([slot[index[a], index[b]], a, b], axis=1)
    outer = (index[a] >= size) & (index[b] >= size)
    starts = np.searchsorted(step[~outer], np.arange(size + 1))
    parts = slot[rows, columns], index, lower, upper, starts, operations[~outer], operations[outer]
    return Program(*(p.astype(np.int32) for p in (*parts, schur_rows - size, schur_columns - size)))
