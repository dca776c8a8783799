"""The elimination of one shape of block, worked out once as lists of operations."""

from typing import NamedTuple

import numpy as np

from gnep._core.factor.block_search import LOCAL_WIDTH
from gnep._typing import Indices, Mask, Offsets

# Beyond this, a block is dense enough for BLAS to beat a list of operations.
_MOST_OPERATIONS = 400_000
# Above any Markowitz cost. A multiplier waits until eliminating its variables gives it a diagonal.
_ZERO_PIVOT_PENALTY = 1e9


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


class _Step(NamedTuple):
    """A pivot, the rows of its column of L, and the columns of its row of U."""

    pivot: int
    below: Offsets
    beside: Offsets


def plan_elimination(shape: Indices, size: int, neighbours: int) -> Program | None:
    """The program for a block of `size` nodes; None if it would be too long."""
    rows, columns = np.divmod(shape, LOCAL_WIDTH)
    filled = np.zeros((size + neighbours,) * 2, bool)
    filled[rows, columns] = True
    steps = _eliminate(filled, size)
    if steps is None:
        return None
    schur_rows, schur_columns = filled.nonzero()

    # The slots hold L by columns, and then U by rows, each row led by its pivot.
    pivots = [step.pivot for step in steps]
    heights = np.array([len(step.below) for step in steps])
    widths = np.array([len(step.beside) for step in steps])
    lower = np.concatenate([[0], np.cumsum(heights)])
    upper = lower[-1] + np.concatenate([[0], np.cumsum(widths + 1)])
    rows_in_lower = np.concatenate([step.below for step in steps])
    columns_in_upper = np.concatenate([part for s in steps for part in ([s.pivot], s.beside)])
    crossing = np.concatenate([rows_in_lower, columns_in_upper])
    slot = np.empty(filled.shape, np.int32)
    slot[rows_in_lower, np.repeat(pivots, heights)] = np.arange(lower[-1])
    slot[np.repeat(pivots, widths + 1), columns_in_upper] = np.arange(lower[-1], upper[-1])
    slot[schur_rows, schur_columns] = np.arange(len(schur_rows))

    # A step has an operation for each pair of an entry of its L and one of its U.
    counts = heights * widths
    step_of = np.repeat(np.arange(size), counts)
    within_step = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[step_of]
    in_lower = lower[step_of] + within_step // widths[step_of]
    in_upper = upper[step_of] + 1 + within_step % widths[step_of]
    targets = slot[crossing[in_lower], crossing[in_upper]]
    operations = np.stack([targets, in_lower, in_upper], axis=1)
    on_border = (crossing[in_lower] >= size) & (crossing[in_upper] >= size)

    parts = {
        "entry_slots": slot[rows, columns],
        "crossing": crossing,
        "lower": lower,
        "upper": upper,
        "operation_starts": np.searchsorted(step_of[~on_border], np.arange(size + 1)),
        "operations": operations[~on_border],
        "schur": operations[on_border],
        "schur_rows": schur_rows - size,
        "schur_columns": schur_columns - size,
    }
    return Program(**{name: part.astype(np.int32) for name, part in parts.items()})


def _eliminate(filled: Mask, size: int) -> list[_Step] | None:
    """Eliminate the first `size` nodes symbolically, in Markowitz's order.

    That leaves the pattern of the Schur complement in `filled`.
    """
    steps = []
    operations = 0
    already_taken = np.zeros(size)  # infinite for the pivots so far
    for _ in range(size):
        markowitz = filled[:size].sum(axis=1) * filled[:, :size].sum(axis=0)
        penalty = already_taken + _ZERO_PIVOT_PENALTY * ~filled.diagonal()[:size]
        pivot = int(np.argmin(markowitz + penalty))
        already_taken[pivot] = np.inf
        filled[pivot, pivot] = False
        below, beside = filled[:, pivot].nonzero()[0], filled[pivot].nonzero()[0]
        operations += len(below) * len(beside)
        if operations > _MOST_OPERATIONS:
            return None
        filled[below[:, None], beside] = True
        filled[pivot] = filled[:, pivot] = False
        steps.append(_Step(pivot, below, beside))
    return steps
