"""Sparse matrices of formulas, and products of constant matrices with formulas."""

from dataclasses import dataclass

import numpy as np

from gnep import _memory
from gnep._core.autodiff.formulas import Formulas, concatenate, dense_product, sparse_product, sums
from gnep._core.autodiff.partials import chained
from gnep._sparse import Matrix, Pattern
from gnep._typing import Array, Integers, Offsets

# A matrix with a shorter side, or more zeros, gains little from BLAS.
_SHORTEST_DENSE_SIDE = 32
_LEAST_DENSE_SHARE = 0.4
# A term of a sparse product takes a formula for each factor, and indices to sort them by.
_TERM_BYTES = 100


def multiply(matrix: Matrix | Array, operand: Formulas, columns: int = 1) -> Formulas:
    """A constant matrix, which is kept, times a row-major matrix of formulas."""
    if isinstance(matrix, Matrix):
        return sparse_product(matrix, operand, columns)
    large = min(matrix.shape) >= _SHORTEST_DENSE_SIDE and columns > 0
    if not large or np.count_nonzero(matrix) < _LEAST_DENSE_SHARE * matrix.size:
        return sparse_product(Matrix.from_dense(np.ascontiguousarray(matrix)), operand, columns)
    transposed = matrix.flags.f_contiguous
    stored = matrix.T if transposed else np.ascontiguousarray(matrix)
    vectors = operand[np.arange(len(operand)).reshape(-1, columns).T]
    products = dense_product(stored, transposed, vectors)
    return products[np.arange(len(products)).reshape(columns, -1).T]


@dataclass(frozen=True)
class FormulaMatrix:
    """A sparse matrix of derivatives, in compressed rows."""

    width: int
    indptr: Integers
    indices: Integers
    entries: Formulas

    @classmethod
    def from_triplets(
        cls, shape: tuple[int, int], rows: Integers, columns: Integers, entries: Formulas
    ) -> "FormulaMatrix":
        """The matrix with these entries. Those in one place add up."""
        places = rows.astype(np.int64) * shape[1] + columns
        order = np.argsort(places, kind="stable")
        starts = np.flatnonzero(np.diff(places[order], prepend=-1, append=-1))
        first = order[starts[:-1]]
        indptr = np.searchsorted(rows[first], np.arange(shape[0] + 1))
        return cls(shape[1], indptr, columns[first], sums(entries[order], starts))

    @classmethod
    def sum(cls, parts: list["FormulaMatrix"]) -> "FormulaMatrix":
        """The sum of matrices of one shape."""
        if len(parts) == 1:
            return parts[0]
        return cls.from_triplets(
            parts[0].shape,
            np.concatenate([part.row_indices() for part in parts]),
            np.concatenate([part.indices for part in parts]),
            concatenate([part.entries for part in parts]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.width

    @property
    def T(self) -> "FormulaMatrix":
        order = np.argsort(self.indices, kind="stable")
        indptr = np.append(0, np.cumsum(np.bincount(self.indices, minlength=self.width)))
        return FormulaMatrix(self.shape[0], indptr, self.row_indices()[order], self.entries[order])

    def pattern(self) -> Pattern:
        """The pattern of a matrix whose rows are sorted."""
        indptr, indices = (np.asarray(part, np.int32) for part in (self.indptr, self.indices))
        return Pattern(self.shape, indptr, indices)

    def row_indices(self) -> Offsets:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0]), np.diff(self.indptr))

    def rows(self, span: slice) -> "FormulaMatrix":
        """Some rows that follow each other."""
        indptr = self.indptr[span.start : span.stop + 1]
        kept = slice(indptr[0], indptr[-1])
        return FormulaMatrix(self.width, indptr - indptr[0], self.indices[kept], self.entries[kept])

    def columns(self, chosen: Integers) -> "FormulaMatrix":
        """Some distinct columns, at a cost that does not depend on the width."""
        order = np.argsort(chosen)
        at = np.searchsorted(chosen, self.indices, sorter=order)
        kept = np.flatnonzero(np.append(chosen[order], -1)[at] == self.indices)
        indptr = np.searchsorted(kept, self.indptr)
        return FormulaMatrix(len(chosen), indptr, order[at[kept]], self.entries[kept])

    def times(self, vector: Formulas) -> Formulas:
        return sums(chained(self.entries, vector[self.indices]), self.indptr.astype(np.int64))

    def __matmul__(self, right: "FormulaMatrix") -> "FormulaMatrix":
        lengths = np.diff(right.indptr)[self.indices].astype(np.int64)
        _memory.require_bytes(_TERM_BYTES * lengths.sum(), "the chain rule through the totals")
        ours = np.repeat(np.arange(len(lengths)), lengths)
        shifts = right.indptr[self.indices] - (np.cumsum(lengths) - lengths)
        theirs = np.arange(len(ours)) + shifts[ours]
        return FormulaMatrix.from_triplets(
            (self.shape[0], right.width),
            self.row_indices()[ours],
            right.indices[theirs],
            chained(self.entries[ours], right.entries[theirs]),
        )
