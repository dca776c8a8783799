"""Sinks: unknowns that no other row depends on, such as the load of a road of constant time.

With the sinks last, the matrix is block lower triangular. So a factorization may ignore their rows,
and each sink then follows from its own row by substitution.
"""

import numpy as np

from gnep._core.sparse import graphs
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask, Vector

# Of all entries. With fewer in the sinks' rows, copying the others costs more than it saves.
_LEAST_SHARE = 0.02


class Sinks:
    """The rows of a matrix's sinks."""

    def __init__(self, matrix: Matrix, is_sink: Mask) -> None:
        self._sinks = np.flatnonzero(is_sink)
        self._rows = matrix.to_scipy()[self._sinks]
        self._own_diagonal = matrix.diagonal()[self._sinks]

    def substitute(self, diagonal: Vector, rhs: Vector, x: Vector) -> None:
        """Complete the solution x of (A + diag(diagonal)) x = rhs, given all but the sinks."""
        sinks = self._sinks
        x[sinks] = 0
        x[sinks] = (rhs[sinks] - self._rows @ x) / (self._own_diagonal + diagonal[sinks])

    def read_pivots(self, diagonal: Vector, out: Vector) -> None:
        """Write 1 over each sink's pivot into its entry of `out`."""
        out[self._sinks] = 1 / (self._own_diagonal + diagonal[self._sinks])


def structural_sinks(pattern: Pattern) -> Mask | None:
    """The columns with nothing but a diagonal entry, if their rows are worth leaving out."""
    lengths = np.diff(pattern.indptr)
    is_sink = (graphs.column_counts(pattern.indices, len(lengths)) == 1) & (lengths > 1)
    least_entries = _LEAST_SHARE * pattern.entries
    if lengths[is_sink].sum() > least_entries:
        has_diagonal = np.zeros(len(lengths), bool)
        has_diagonal[pattern.indices[pattern.indices == pattern.rows()]] = True
        is_sink &= has_diagonal
    return is_sink if lengths[is_sink].sum() > least_entries else None


def without_rows(pattern: Pattern, left_out: Mask) -> tuple[Pattern, Mask]:
    """The pattern with some rows emptied, and which entries it keeps."""
    lengths = np.diff(pattern.indptr)
    is_kept = np.repeat(~left_out, lengths)
    indptr = np.concatenate([[0], np.cumsum(np.where(left_out, 0, lengths))]).astype(np.int32)
    return Pattern(pattern.shape, indptr, pattern.indices[is_kept]), is_kept
