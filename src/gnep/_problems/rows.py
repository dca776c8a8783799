"""Stacking, selecting and combining the rows of sparse matrices, without a loop over them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems.inputs import as_matrix
from gnep._sparse import Block, Matrix, Pattern, require_indexable
from gnep._typing import Indices, MatrixLike, Vector

#: Up to this many entries, SciPy's fixed costs outweigh a matrix's conversion.
FEW_ENTRIES = 5000


def starts(lengths: Any) -> Indices:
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


def selector(columns: Any, width: int) -> Matrix:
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


def take(matrix: Matrix, rows: Any) -> Matrix:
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


def shift(matrix: Matrix, tops: Indices, by: Any, width: int) -> Matrix:
    """Move the rows from tops[i] up to tops[i + 1] to the right by by[i] columns."""
    indptr = matrix.pattern.indptr
    indices = np.repeat(np.asarray(by, np.int32), np.diff(indptr[tops]))
    indices += matrix.pattern.indices
    return Matrix(Pattern((matrix.shape[0], width), indptr, indices), matrix.values)


def as_stack(
    name_of: Callable[[int], str], items: Sequence[MatrixLike], rows: int | None, columns: int
) -> tuple[Matrix, Indices]:
    """Many of the user's matrices, checked, one below another, and the row where each starts.

    None and 0 stand for zero matrices. Checking a sparse matrix takes far longer than reading a
    short one, so all are checked as one, and singly only to name the one at fault.
    """
    with suppress(ValueError, TypeError):
        if items and all(type(item) is np.ndarray for item in items):
            return _join_dense(items, rows, columns)
        return _join([_unchecked(item, rows, columns) for item in items], columns)
    checked = [
        item if is_zero(item) else as_matrix(name_of(k), item, rows, columns)
        for k, item in enumerate(items)
    ]
    return _join([_unchecked(item, rows, columns) for item in checked], columns)


def is_zero(item: Any) -> bool:
    """Whether this is None or a lone 0, which stand for zeros of any shape."""
    return item is None or (isinstance(item, int | float | np.number) and item == 0)


def _unchecked(item: Any, rows: int | None, columns: int) -> tuple[Any, Any, Any]:
    """A matrix's (indptr, indices, values), with its shape checked but perhaps nothing else."""
    if sp.issparse(item) and item.format in ("csr", "csc", "coo") and len(item.data) < FEW_ENTRIES:
        height, width = (1, *item.shape)[-2:]
        if item.ndim < 3 and width == columns and rows in (None, height):
            indptr, indices, values = _by_rows(item, height)
            whole = len(indptr) == height + 1 and indptr[0] == 0
            if whole and indptr[-1] == len(indices) == len(values):
                return indptr, indices, values
    if is_zero(item):
        item = zeros(rows or 0, columns)
    elif not isinstance(item, Matrix):
        item = as_matrix("", item, rows, columns)
    return item.pattern.indptr, item.pattern.indices, item.values


def _by_rows(item: Any, height: int) -> tuple[Any, Any, Any]:
    """Like `tocsr`, but far quicker on a few entries, and safe on indices that are out of range."""
    if item.format == "csr":
        return item.indptr, item.indices, item.data
    if item.format == "csc":
        if item.indptr[0] != 0 or item.indptr[-1] != len(item.indices):
            raise ValueError("the column pointers do not span the entries")
        row, column = item.indices, np.repeat(np.arange(item.shape[1]), np.diff(item.indptr))
    else:
        row, column = item.row, item.col
    if not len(row) == len(column) == len(item.data) or row.max(initial=0) >= height:
        raise ValueError("the entries do not fit the shape")
    order = np.argsort(row, kind="stable")
    return starts(np.bincount(row, minlength=height)), column[order], item.data[order]


def _join_dense(items: Sequence[Any], rows: int | None, columns: int) -> tuple[Matrix, Indices]:
    blocks = [item[None] if item.ndim == 1 else item for item in items]
    heights = np.array([len(block) for block in blocks])
    if rows is not None and np.any(heights != rows):
        raise ValueError("a matrix has the wrong number of rows")
    return as_matrix("", np.concatenate(blocks), None, columns), starts(heights)


def _join(parts: Sequence[tuple[Any, Any, Any]], columns: int) -> tuple[Matrix, Indices]:
    if not parts:
        return zeros(0, columns), starts([])
    indptrs, indices, values = zip(*parts, strict=True)
    tops = starts([len(indptr) - 1 for indptr in indptrs])
    seams = tops[1:-1] + np.arange(len(parts) - 1)
    indptr = starts(np.delete(np.diff(np.concatenate(indptrs)), seams))
    arrays = np.concatenate(values), np.concatenate(indices), indptr
    return as_matrix("", sp.csr_array(arrays, shape=(tops[-1], columns))), tops
