"""Sparse products whose pattern is found once, and whose values then change."""

import math

import numpy as np

from gnep import _threads
from gnep._core.sparse import product
from gnep._sparse.matrix import Matrix, Pattern, require_indexable
from gnep._typing import Array, Offsets, Vector

#: A product of fewer multiplications than this is worth neither threads nor BLAS.
_SMALL_WORK = 200_000
#: About how many dense multiplications BLAS makes in the time of a sparse one.
_BLAS_GAIN = 20


class Product:
    """L' diag(w) R for changing weights w, or its lower triangle, always on one `pattern`."""

    def __init__(self, left: Matrix, right: Matrix, *, lower: bool = False) -> None:
        self._left, self._right = left.transposed(), right
        first, second = self._left.pattern, right.pattern
        if lower:
            ends = product.triangle_ends(first.indptr, first.indices, second.indptr, second.indices)
        else:
            ends = second.indptr[first.indices + 1]
        self._ends = ends
        factors = first.indptr, first.indices, ends, second.indptr, second.indices, right.shape[1]
        long_starts = product.count(*factors)
        require_indexable(int(long_starts[-1]), "nonzeros in one matrix")
        indptr = long_starts.astype(np.int32)
        shape = left.shape[1], right.shape[1]
        self.pattern = Pattern(shape, indptr, product.locate(*factors, indptr))
        self._work = int(np.sum(ends - second.indptr[first.indices], dtype=np.int64))
        self._dense: tuple[Array, Array, Offsets] | None = None
        if self._work > _SMALL_WORK and left.shape[0] * math.prod(shape) < _BLAS_GAIN * self._work:
            places = np.ravel_multi_index((self.pattern.rows(), self.pattern.indices), shape)
            self._dense = left.to_dense(), right.to_dense(), places

    def set_factors(self, left: Matrix, right: Matrix) -> None:
        """Replace L and R by matrices on the same patterns."""
        self._left, self._right = left.transposed(), right
        if self._dense:
            self._dense = left.to_dense(), right.to_dense(), self._dense[2]

    def __call__(self, weights: Vector) -> Matrix:
        left, right, pattern = self._left, self._right, self.pattern
        if len(weights) != right.shape[0]:
            raise ValueError(f"{right.shape[0]} rows cannot take {len(weights)} weights")
        if self._dense:
            dense_left, dense_right, places = self._dense
            return Matrix(pattern, ((dense_left.T * weights) @ dense_right).take(places))
        values = product.evaluate(
            left.pattern.indptr, left.pattern.indices, self._ends, left.values, weights,
            right.pattern.indptr, right.pattern.indices, right.values,
            right.shape[1], pattern.indptr, pattern.indices,
            _threads.count() if self._work > _SMALL_WORK else 1,
        )  # fmt: skip
        return Matrix(pattern, values)
