"""LAPACK's banded LU, in an order that it finds itself."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gnep._core.sparse import graphs
from gnep._linalg.backend import TINY, Backend, Structure, require_memory
from gnep._sparse import Matrix, Pattern
from gnep._typing import Indices, Vector

# In a wider band the supernodal factorization is faster: it skips the zeros, and uses BLAS 3.
_WIDEST = 12
# A breadth-first search of a band advances both ways, by up to two half widths each.
_LARGEST_LEVEL = 4 * _WIDEST


def _longest_line(pattern: Pattern) -> int:
    """The most entries in a row or a column. No band is narrower than that."""
    in_column = graphs.column_counts(pattern.indices, pattern.shape[0])
    return int(max(np.diff(pattern.indptr).max(), in_column.max()))


def _band_order(pattern: Pattern) -> tuple[Indices, int]:
    """The better of the given order and Cuthill and McKee's, as positions, and its half width."""
    rows = pattern.rows()
    position = np.arange(pattern.shape[0], dtype=np.int32)
    width = int(np.abs(rows - pattern.indices).max(initial=0))
    longest = _longest_line(pattern)
    if 2 * width + 1 > longest:
        # Refuse a hopeless case first: SciPy's ordering is quadratic in a node's degree.
        require_memory(_stored_diagonals(longest // 2) * len(position), "the banded factorization")
        graph = Matrix(pattern, np.ones(pattern.entries)).to_scipy()
        other = np.argsort(reverse_cuthill_mckee(graph)).astype(np.int32)
        other_width = int(np.abs(other[rows] - other[pattern.indices]).max(initial=0))
        if other_width < width:
            return other, other_width
    return position, width


def _stored_diagonals(half_width: int) -> int:
    """Row exchanges widen U by another half width."""
    return 3 * half_width + 1


class BandedSolver(Backend):
    """Unknown i lies at position[i] of a band with `width` diagonals on each side."""

    name = "banded"
    exchanges_rows = True
    # A long chain of differences has true eigenvalues as small as 1 / n^4, which more would swamp.
    regularization = 1e-20

    @classmethod
    def if_narrow(cls, system: Structure) -> Backend | None:
        pattern = system.pattern
        # Two quick tests rule out most patterns before any is ordered.
        if _longest_line(pattern) > 2 * _WIDEST + 1:
            return None
        level = graphs.distances(pattern.indptr, pattern.indices, 0)
        if np.bincount(level[level >= 0]).max() > _LARGEST_LEVEL:
            return None
        position, width = _band_order(pattern)
        return cls(pattern, position, width) if width <= _WIDEST else None

    @classmethod
    def of_any_width(cls, pattern: Pattern) -> Backend:
        return cls(pattern, *_band_order(pattern))

    def __init__(self, pattern: Pattern, position: Indices, width: int) -> None:
        n, height = pattern.shape[0], _stored_diagonals(width)
        require_memory(n * height, "the banded factorization")
        self._pattern = pattern
        self._position = position
        self._width = width
        self._rows = pattern.rows()
        self._band = np.empty((n, height))  # by columns, with the diagonal at 2 * width
        columns = position[pattern.indices].astype(np.int64)
        self._places = columns * height + 2 * width + position[self._rows] - columns

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        width = self._width
        # Partial pivoting compares rows, so they are first scaled to a like size.
        sizes = Matrix(self._pattern, np.abs(values)) @ np.ones(len(diagonal)) + np.abs(diagonal)
        self._scale = 1 / np.maximum(sizes, TINY)
        self._band.fill(0)
        self._band.reshape(-1)[self._places] = values * self._scale[self._rows]
        self._band[self._position, 2 * width] += diagonal * self._scale
        self._lu, self._swaps, info = dgbtrf(self._band.T, width, width, overwrite_ab=True)
        return bool(info == 0)

    def solve(self, rhs: Vector, out: Vector) -> None:
        out[self._position] = rhs * self._scale
        solution, _ = dgbtrs(self._lu, self._width, self._width, out, self._swaps)
        out[:] = solution[self._position]
