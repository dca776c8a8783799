"""Stacking, selecting and combining the rows of sparse matrices, without a loop over them."""

import numpy as np
from numpy.typing import ArrayLike

from gnep._sparse import Block, Matrix, Pattern, require_indexable
from gnep._typing import Indices, Integers, Vector


def starts(lengths: ArrayLike) -> Indices:
    """Where each of some consecutive runs starts, and where the last one ends."""
    ends = np.asarray(lengths, np.int64).cumsum()
    require_indexable(int(ends[-1]) if len(ends) else 0, "rows or nonzeros in one matrix")
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends
    return offsets


def lengths(matrix: Matrix) -> Indices:
    """The number of entries in each row."""
    indptr = matrix.pattern.indptr
    return indptr[1:] - indptr[:-1]


def zeros(rows: int, columns: int) -> Matrix:
    pattern = Pattern((rows, columns), np.zeros(rows + 1, np.int32), np.zeros(0, np.int32))
    return Matrix(pattern, np.zeros(0))


def selector(columns: Integers, width: int) -> Matrix:
    """The matrix whose row k picks out entry `columns[k]`."""
    count = len(columns)
    indptr, indices = np.arange(count + 1, dtype=np.int32), np.array(columns, np.int32)
    return Matrix(Pattern((count, width), indptr, indices), np.ones(count))


def mirror(lower: Matrix) -> Matrix:
    """The symmetric matrix that has this lower triangle."""
    row = lower.pattern.rows()
    below = row != lower.pattern.indices
    indptr = starts(lengths(lower) - np.bincount(row[~below], minlength=lower.shape[0]))
    strict = Matrix(Pattern(lower.shape, indptr, lower.pattern.indices[below]), lower.values[below])
    return Matrix.from_blocks(lower.shape, [Block(0, 0, lower), Block(0, 0, strict, 1.0, True)])


def stack(*matrices: Matrix) -> Matrix:
    """Matrices of one width, one below another."""
    tall = [matrix for matrix in matrices if matrix.shape[0]]
    if len(tall) < 2:
        return tall[0] if tall else matrices[0]
    tops = starts([matrix.shape[0] for matrix in tall]).tolist()
    blocks = [Block(top, 0, matrix) for top, matrix in zip(tops, tall, strict=False)]
    return Matrix.from_blocks((tops[-1], tall[0].shape[1]), blocks)


def take(matrix: Matrix, rows: Integers) -> Matrix:
    """The rows with the given numbers."""
    if not len(rows):
        return zeros(0, matrix.shape[1])
    counts = lengths(matrix)[rows]
    indptr = starts(counts)
    entries = np.repeat(matrix.pattern.indptr[rows] - indptr[:-1], counts) + np.arange(indptr[-1])
    pattern = Pattern((len(counts), matrix.shape[1]), indptr, matrix.pattern.indices[entries])
    return Matrix(pattern, matrix.values[entries])


def scale(matrix: Matrix, factors: Vector) -> Matrix:
    """diag(factors) times the matrix."""
    return Matrix(matrix.pattern, matrix.values * factors.repeat(lengths(matrix)))


def shift(matrix: Matrix, tops: Indices, by: ArrayLike, width: int) -> Matrix:
    """Move the rows from tops[i] up to tops[i + 1] to the right by by[i] columns."""
    indptr = matrix.pattern.indptr
    indices = np.repeat(np.asarray(by, np.int32), np.diff(indptr[tops]))
    indices += matrix.pattern.indices
    return Matrix(Pattern((matrix.shape[0], width), indptr, indices), matrix.values)
