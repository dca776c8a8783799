"""LAPACK's banded LU, in an order that it finds itself."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gnep._core.sparse import graphs
from gnep._linalg.backend import require_memory, row_scales
from gnep._sparse import Matrix, Pattern
from gnep._typing import Indices, Vector

# In a wider band the supernodal factorization is faster: it skips the zeros, and uses BLAS 3.
_WIDEST = 12


def _longest_line(pattern: Pattern) -> int:
    """The most entries in a row or a column. No band is narrower than that."""
    in_column = graphs.column_counts(pattern.indices, pattern.shape[0])
    return int(max(np.diff(pattern.indptr).max(), in_column.max()))


def band_order(pattern: Pattern) -> tuple[Indices, int]:
    """The better of the given order and Cuthill and McKee's, as positions, and its half width."""
    rows, position = pattern.rows(), np.arange(pattern.shape[0], dtype=np.int32)
    width = int(np.abs(rows - pattern.indices).max(initial=0))
    if 2 * width + 1 > (longest := _longest_line(pattern)):
        # Refuse a hopeless case first: SciPy's ordering is quadratic in a node's degree.
        require_memory(1.5 * longest * len(position), "the banded factorization")
        graph = Matrix(pattern, np.ones(pattern.entries)).to_scipy()
        other = np.argsort(reverse_cuthill_mckee(graph)).astype(np.int32)
        other_width = int(np.abs(other[rows] - other[pattern.indices]).max(initial=0))
        if other_width < width:
            return other, other_width
    return position, width


def narrow_order(pattern: Pattern) -> tuple[Indices, int] | None:
    """`band_order`, if the band is narrow enough to be the best choice."""
    if _longest_line(pattern) > 2 * _WIDEST + 1:
        return None
    # In a narrow band, few nodes are equally far from any one node. That is quick to rule out.
    distance = graphs.distances(pattern.indptr, pattern.indices, 0)
    if np.bincount(distance[distance >= 0]).max() > 4 * _WIDEST:
        return None
    order = band_order(pattern)
    return order if order[1] <= _WIDEST else None


class BandedSolver:
    name, pivots = "banded", True
    # A long chain of differences has true eigenvalues as small as 1 / n^4, which more would swamp.
    regularization = 1e-20

    def __init__(self, pattern: Pattern, position: Indices, width: int) -> None:
        n, height = pattern.shape[0], 3 * width + 1  # row exchanges widen U by another `width`
        require_memory(n * height, "the banded factorization")
        self._pattern, self._position, self._width = pattern, position, width
        self._rows, self._band = pattern.rows(), np.empty((n, height))
        columns = position[pattern.indices].astype(np.int64)
        self._places = columns * height + 2 * width + position[self._rows] - columns

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._scale, width = row_scales(self._pattern, values, diagonal), self._width
        self._band.fill(0)
        self._band.reshape(-1)[self._places] = values * self._scale[self._rows]
        self._band[self._position, 2 * width] += diagonal * self._scale
        self._lu, self._swaps, info = dgbtrf(self._band.T, width, width, overwrite_ab=True)
        return bool(info == 0)

    def solve(self, rhs: Vector, out: Vector) -> None:
        out[self._position] = rhs * self._scale
        solution, _ = dgbtrs(self._lu, self._width, self._width, out, self._swaps)
        out[:] = solution[self._position]
