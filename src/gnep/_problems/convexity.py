"""Checking that quadratic forms are convex, many at a time."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf
from scipy.sparse.linalg import splu

from gnep import _threads
from gnep._problems import rows
from gnep._sparse import Matrix, Pattern
from gnep._typing import Array, Indices, Offsets, Vector

#: A matrix passes if errors of this relative size in its entries could explain its negative
#: curvature. That covers data stored in single precision.
ENTRY_ERROR = 1e-7
#: Or errors of this size relative to its largest row, which cancellation leaves in place of zeros.
CANCELLATION = 1e-14
#: A block is factored as dense if that takes at most this many entries for each nonzero,
_DENSE_FILL = 20.0
#: plus this many, which cost less than setting up a sparse factorization.
_DENSE_ALLOWANCE = 400
#: Below this order BLAS uses one thread anyway, so holding it to one would only cost time.
_THREADED_ORDER = 64
#: A row is dense if it has over this many times the square root of the order, as in COLAMD.
_DENSE_ROW = 10


def convex_part(matrix: Matrix, tops: Indices, name_of: Callable[[int], str]) -> Matrix:
    """The symmetric part of a matrix with diagonal blocks at `tops`; it must be semidefinite."""
    if not len(matrix.values):
        return matrix
    symmetric = _symmetric_part(matrix, tops, name_of)
    is_one_dense_block = len(tops) == 2 and _is_dense(matrix.shape[0], len(matrix.values))
    if is_one_dense_block and _passes_alone(symmetric.to_dense()):
        return symmetric
    for block in _indefinite_blocks(symmetric, tops):
        raise ValueError(
            f"{name_of(block)} is not positive semidefinite, so the problem is not convex; "
            "to look for a stationary point of a nonconvex problem, state it as a gnep.Game"
        )
    return symmetric


def _symmetric_part(matrix: Matrix, tops: Indices, name_of: Callable[[int], str]) -> Matrix:
    """(M + M') / 2, with a warning if a block looks like one triangle of a symmetric matrix."""
    mirror = matrix.transposed()
    if mirror.pattern.matches(matrix.pattern):
        return Matrix(matrix.pattern, 0.5 * matrix.values + 0.5 * mirror.values)
    row, column = matrix.pattern.rows(), matrix.pattern.indices
    block = np.searchsorted(tops, row, side="right") - 1
    above, below = (np.bincount(block, side) > 0 for side in (row < column, row > column))
    if np.any(above != below):
        warnings.warn(
            f"{name_of(int(np.argmax(above != below)))} is triangular, and gnep takes it as it "
            "stands; if it is one half of a symmetric matrix, pass both halves",
            stacklevel=2,
        )
    return Matrix.from_scipy(0.5 * matrix.to_scipy() + 0.5 * mirror.to_scipy())


def _is_dense(size: Any, entries: Any) -> Any:
    return 1.0 * size * size < _DENSE_ALLOWANCE + _DENSE_FILL * entries


def _passes_alone(square: Array) -> bool:
    """The test on one dense matrix, without the cost of sorting blocks into kinds."""
    row_sums = np.abs(square).sum(axis=1)
    square.flat[:: len(square) + 1] += ENTRY_ERROR * row_sums + CANCELLATION * row_sums.max()
    return _has_cholesky(square)


def _has_cholesky(square: Array) -> bool:
    # On one thread: BLAS's others would still be spinning when the solve begins.
    with _threads.limited_to(None, hold_blas=len(square) >= _THREADED_ORDER):
        return bool(dpotrf(square.T, lower=True, clean=False, overwrite_a=True)[1] == 0)


def _indefinite_blocks(matrix: Matrix, tops: Indices) -> Iterator[int]:
    """Blocks that are not semidefinite, found by the cheapest tests first."""
    size, pattern = matrix.shape[0], matrix.pattern
    row, block = pattern.rows(), np.repeat(np.arange(len(tops) - 1), np.diff(tops))
    on_diagonal = np.flatnonzero(row == pattern.indices)
    diagonal = np.zeros(size)
    diagonal[row[on_diagonal]] = matrix.values[on_diagonal]
    row_sums = Matrix(pattern, np.abs(matrix.values)) @ np.ones(size)
    largest = np.zeros(len(tops) - 1)
    np.maximum.at(largest, block, row_sums)
    margin = ENTRY_ERROR * row_sums + CANCELLATION * largest[block]
    yield from block[diagonal + margin < 0][:1].tolist()

    # Diagonal dominance settles most blocks. The others are factored, less any lone diagonals.
    coupling = row_sums - np.abs(diagonal)
    suspect = np.zeros(len(largest), bool)
    suspect[block[diagonal + margin < coupling]] = True
    kept = np.flatnonzero(suspect[block] & (coupling > 0))
    if not len(kept):
        return
    part = matrix if len(kept) == size else _principal(matrix, kept, row)
    blocks, sizes = np.unique(block[kept], return_counts=True)
    margin, tops = margin[kept], rows.starts(sizes)
    dense = _is_dense(sizes, np.diff(part.pattern.indptr[tops]))
    part = rows.shift(part, tops, -tops[:-1], int(sizes.max()))
    for order in np.unique(sizes[dense]):
        group = np.flatnonzero(dense & (sizes == order))
        members = (tops[group, None] + np.arange(order)).ravel()
        squares = _narrow(part, members, order).to_dense().reshape(-1, order, order)
        squares[:, np.arange(order), np.arange(order)] += margin[members].reshape(-1, order)
        for k, square in zip(group, squares, strict=True):
            if not _has_cholesky(square):
                yield int(blocks[k])
    for k in np.flatnonzero(~dense):
        members = np.arange(tops[k], tops[k + 1])
        if not _has_positive_pivots(_narrow(part, members, sizes[k]), margin[members]):
            yield int(blocks[k])


def _principal(matrix: Matrix, kept: Offsets, row: Indices) -> Matrix:
    """The rows and columns with the given ascending numbers."""
    number = np.full(matrix.shape[0], -1, np.int32)
    number[kept] = np.arange(len(kept))
    row, column = number[row], number[matrix.pattern.indices]
    inside = (row >= 0) & (column >= 0)
    indptr = np.searchsorted(row[inside], np.arange(len(kept) + 1, dtype=np.int32))
    pattern = Pattern((len(kept), len(kept)), indptr.astype(np.int32), column[inside])
    return Matrix(pattern, matrix.values[inside])


def _narrow(matrix: Matrix, members: Indices | Offsets, width: int) -> Matrix:
    """Some rows that have no entries beyond the first `width` columns."""
    part = matrix if len(members) == matrix.shape[0] else rows.take(matrix, members)
    pattern = Pattern((len(members), int(width)), part.pattern.indptr, part.pattern.indices)
    return Matrix(pattern, part.values)


def _has_positive_pivots(matrix: Matrix, margin: Vector) -> bool:
    """Whether a sparse symmetric matrix, with `margin` added to its diagonal, is definite."""
    shifted = sp.csc_array(matrix.to_scipy().T + sp.diags_array(margin))
    # Minimum degree takes quadratic time when a row is dense; COLAMD sets such rows aside.
    has_dense_row = rows.lengths(matrix).max() > _DENSE_ROW * np.sqrt(len(margin))
    order = "COLAMD" if has_dense_row else "MMD_AT_PLUS_A"
    try:
        lu = splu(shifted, order, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(lu.perm_r, lu.perm_c) and bool(np.all(lu.U.diagonal() > 0))
