"""Finding the scale of rows that makes a matrix symmetric, as a potential's Jacobian has."""

import numpy as np

from gnep._core.sparse import graphs
from gnep._sparse import Matrix
from gnep._typing import Indices, Offsets, Vector

_TOLERANCE = 1e-11
# Far below rounding. A sink's column is smaller than this, and its row is scaled by it, so that
# neither the one nor the other's mirror image disturbs any other row.
_NEGLIGIBLE = 1e-30


class Symmetry:
    """diag(row_scale) A is symmetric, apart from the sinks.

    No other row depends on a sink, such as the load of a road on which time is constant. So a
    symmetric factorization solves for all else, and the sinks then follow from their own rows.
    """

    def __init__(self, matrix: Matrix, row_scale: Vector, sinks: Offsets) -> None:
        self.row_scale, self._sinks = row_scale, sinks
        row_scale[sinks] = _NEGLIGIBLE
        if len(sinks):
            self._rows, self._own = matrix.to_scipy()[sinks], matrix.diagonal()[sinks]

    def solve_sinks(self, diagonal: Vector, rhs: Vector, x: Vector) -> None:
        """Complete the solution x of (A + diag(diagonal)) x = rhs."""
        if len(sinks := self._sinks):
            x[sinks] = 0
            x[sinks] = (rhs[sinks] - self._rows @ x) / (self._own + diagonal[sinks])


def find_symmetry(matrix: Matrix, by_column: tuple[Indices, Indices, Indices]) -> Symmetry | None:
    """It takes the matrix's pattern by columns too, as `graphs.transpose` gives it."""
    pattern, values = matrix.pattern, matrix.values
    is_sink = graphs.find_sinks(*by_column, values, _NEGLIGIBLE)
    scale = graphs.symmetrize(
        pattern.indptr, pattern.indices, *by_column, values, is_sink, _TOLERANCE
    )
    return None if scale is None else Symmetry(matrix, scale, np.flatnonzero(is_sink))
