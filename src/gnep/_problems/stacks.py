"""Checking many of the user's matrices at once, as one stack."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from gnep._problems.inputs import as_matrix
from gnep._problems.rows import starts, zeros
from gnep._sparse import Matrix
from gnep._typing import Array, Indices, Integers, MatrixLike

#: Up to this many entries, SciPy's fixed costs outweigh a matrix's conversion.
_FEW_ENTRIES = 5000

#: The (indptr, indices, values) of a matrix by rows, not yet checked.
_Compressed: TypeAlias = tuple[Integers, Integers, Array]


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


def is_zero(item: object) -> bool:
    """Whether this is None or a lone 0, which stand for zeros of any shape."""
    return item is None or (isinstance(item, int | float | np.number) and item == 0)


def _unchecked(item: Any, rows: int | None, columns: int) -> _Compressed:
    """A matrix's (indptr, indices, values), with its shape checked but perhaps nothing else."""
    if sp.issparse(item) and item.format in ("csr", "csc", "coo") and len(item.data) < _FEW_ENTRIES:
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


def _by_rows(item: sp.sparray, height: int) -> _Compressed:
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


def _join(parts: Sequence[_Compressed], columns: int) -> tuple[Matrix, Indices]:
    if not parts:
        return zeros(0, columns), starts([])
    indptrs, indices, values = zip(*parts, strict=True)
    tops = starts([len(indptr) - 1 for indptr in indptrs])
    seams = tops[1:-1] + np.arange(len(parts) - 1)
    indptr = starts(np.delete(np.diff(np.concatenate(indptrs)), seams))
    arrays = np.concatenate(values), np.concatenate(indices), indptr
    return as_matrix("", sp.csr_array(arrays, shape=(tops[-1], columns))), tops
