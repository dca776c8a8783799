"""Merging sparse patterns, and adding matrices on the merged pattern."""

import numpy as np

from gnep._sparse.matrix import Matrix, Pattern, PerPattern, require_indexable
from gnep._typing import Indices, Offsets, Vector


def merge_entries(
    shape: tuple[int, int], rows: Indices | Offsets, columns: Indices | Offsets
) -> tuple[Pattern, Offsets]:
    """The pattern of entries that come in any order and may repeat, and each one's place in it."""
    height, width = shape
    keys, places = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
    require_indexable(len(keys), "nonzeros in one matrix")
    indptr = np.searchsorted(keys, np.arange(height + 1) * width).astype(np.int32)
    return Pattern(shape, indptr, (keys % width).astype(np.int32)), places


class Union:
    """The `pattern` that holds the entries of several patterns of one shape."""

    def __init__(self, *parts: Pattern) -> None:
        rows = np.concatenate([part.rows() for part in parts])
        columns = np.concatenate([part.indices for part in parts])
        self.pattern, self._places = merge_entries(parts[0].shape, rows, columns)

    def add(self, *values: Vector) -> Matrix:
        """The sum of matrices on those patterns, given the values of each."""
        sums = np.bincount(self._places, np.concatenate(values))
        return Matrix(self.pattern, sums.astype(np.float64, copy=False))


class DiagonalSum:
    """Adds a diagonal to square matrices. The sums share a pattern for as long as those do."""

    def __init__(self) -> None:
        self._union: PerPattern[Union] = PerPattern()

    def __call__(self, matrix: Matrix, diagonal: Vector) -> Matrix:
        return self._union.get(matrix.pattern, _with_diagonal).add(matrix.values, diagonal)


def _with_diagonal(pattern: Pattern) -> Union:
    return Union(pattern, Matrix.identity(pattern.shape[0]).pattern)
