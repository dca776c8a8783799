"""A light sparse matrix, whose pattern is an object that many matrices can share.

Making one `scipy.sparse` matrix takes longer than solving a tiny problem, and SciPy has no way
to say that two matrices have one pattern, which is what lets analysis happen once.
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp

from gnep import _threads
from gnep._core.sparse import csr
from gnep._typing import Array, Indices, Offsets, Vector

MAX_INDEX = 2**31 - 3

_Plan = TypeVar("_Plan")


def require_indexable(count: int, what: str) -> None:
    """Refuse a size that 32-bit indices cannot address."""
    if count > MAX_INDEX:
        raise ValueError(f"the problem has {count:,} {what}; gnep can index {MAX_INDEX:,}")


class Pattern:
    """Where a matrix has entries: compressed rows, each sorted and without repeats."""

    __slots__ = ("_long_rows", "indices", "indptr", "shape")

    def __init__(self, shape: tuple[int, int], indptr: Indices, indices: Indices) -> None:
        self.shape = shape
        self.indptr, self.indices = indptr, indices
        # In a tuple once it is known, since None is an answer too.
        self._long_rows: tuple[Indices | None] | None = None

    def long_rows(self) -> Indices | None:
        """The rows that a product sums in pieces; None if there are none."""
        if self._long_rows is None:
            self._long_rows = (csr.long_rows(self.indptr),)
        return self._long_rows[0]

    @property
    def entries(self) -> int:
        return len(self.indices)

    def rows(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.indptr))

    def matches(self, other: "Pattern") -> bool:
        return self is other or (
            self.shape == other.shape
            and np.array_equal(self.indptr, other.indptr)
            and np.array_equal(self.indices, other.indices)
        )


class Matrix:
    """Values on a pattern. Nothing writes to a matrix that it did not make."""

    __slots__ = ("pattern", "values")

    def __init__(self, pattern: Pattern, values: Vector) -> None:
        self.pattern, self.values = pattern, values

    @classmethod
    def from_dense(cls, dense: Array) -> "Matrix":
        indptr, indices, values = csr.compress(dense)
        return cls(Pattern((dense.shape[0], dense.shape[1]), indptr, indices), values)

    @classmethod
    def from_scipy(cls, matrix: sp.sparray | sp.spmatrix) -> "Matrix":
        """A copy of a well-formed sparse matrix. Stored zeros stay in the pattern."""
        require_indexable(max(matrix.nnz, *matrix.shape), "rows or nonzeros in one matrix")
        # Convert first: summing repeated entries in a narrow dtype could overflow.
        own = sp.csr_array(matrix.astype(np.float64, copy=False), copy=matrix.format == "csr")
        own.sum_duplicates()
        indptr, indices = (np.ascontiguousarray(a, np.int32) for a in (own.indptr, own.indices))
        shape = int(own.shape[0]), int(own.shape[1])
        return cls(Pattern(shape, indptr, indices), np.ascontiguousarray(own.data))

    @classmethod
    def identity(cls, size: int) -> "Matrix":
        steps = np.arange(size + 1, dtype=np.int32)
        return cls(Pattern((size, size), steps, steps[:size]), np.ones(size))

    @classmethod
    def from_blocks(cls, shape: tuple[int, int], blocks: Sequence["Block"]) -> "Matrix":
        """Join blocks that do not overlap."""
        parts = [
            (row, column, factor, flip, part.pattern.indptr, part.pattern.indices, part.values)
            for row, column, part, factor, flip in sorted(blocks, key=lambda block: block.column)
            if len(part.values)
        ]
        entries = sum([len(part[6]) for part in parts])
        require_indexable(max(entries, *shape), "unknowns or Jacobian nonzeros")
        indptr, indices, values = csr.assemble(shape[0], entries, parts)
        return cls(Pattern(shape, indptr, indices), values)

    @property
    def shape(self) -> tuple[int, int]:
        return self.pattern.shape

    def multiply(self, x: Vector, out: Vector) -> Vector:
        """Write A x into `out`, which must not be x."""
        pattern = self.pattern
        if (len(out), len(x)) != pattern.shape:
            raise ValueError(f"a {pattern.shape} matrix cannot map {len(x)} values to {len(out)}")
        parts = pattern.indptr, pattern.indices, self.values, pattern.long_rows()
        csr.multiply(*parts, x, out, _threads.count())
        return out

    def __matmul__(self, x: Vector) -> Vector:
        return self.multiply(np.ascontiguousarray(x, np.float64), np.empty(self.pattern.shape[0]))

    def multiply_transposed(self, x: Vector) -> Vector:
        """A' x."""
        pattern = self.pattern
        if len(x) != pattern.shape[0]:
            raise ValueError(f"a {pattern.shape} matrix, transposed, cannot take {len(x)} values")
        out, x = np.zeros(pattern.shape[1]), np.ascontiguousarray(x, np.float64)
        csr.multiply_transposed(pattern.indptr, pattern.indices, self.values, x, out)
        return out

    def transposed(self) -> "Matrix":
        rows, columns = self.shape
        return Matrix.from_blocks((columns, rows), [Block(0, 0, self, transposed=True)])

    def diagonal(self) -> Vector:
        return csr.diagonal(self.pattern.indptr, self.pattern.indices, self.values)

    def to_scipy(self) -> sp.csr_array:
        """A `csr_array` on the same memory."""
        pattern = self.pattern
        return sp.csr_array((self.values, pattern.indices, pattern.indptr), shape=pattern.shape)

    def to_dense(self) -> Array:
        dense = np.zeros(self.shape)
        dense[self.pattern.rows(), self.pattern.indices] = self.values
        return dense


class PerPattern(Generic[_Plan]):
    """Keeps what was worked out from a pattern until another comes. Threads may share it."""

    __slots__ = ("_known",)

    def __init__(self) -> None:
        self._known: tuple[Pattern, _Plan] | None = None

    def get(self, pattern: Pattern, work_out: Callable[[Pattern], _Plan]) -> _Plan:
        known = self._known
        if known is None or known[0] is not pattern:
            self._known = known = pattern, work_out(pattern)
        return known[1]


class Submatrix:
    """Some rows and columns of a pattern, and of any values on it."""

    def __init__(self, pattern: Pattern, rows: Offsets, columns: Offsets) -> None:
        numbered = Matrix(pattern, np.arange(pattern.entries, dtype=np.float64)).to_scipy()
        part = Matrix.from_scipy(numbered[rows][:, columns])
        self.pattern, self._entries = part.pattern, part.values.astype(np.int32)

    def of(self, values: Vector) -> Matrix:
        return Matrix(self.pattern, values[self._entries])


class Block(NamedTuple):
    """`factor` times a matrix or its transpose, with its top left corner at (row, column)."""

    row: int
    column: int
    matrix: Matrix
    factor: float = 1.0
    transposed: bool = False
