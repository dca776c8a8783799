"""Levenberg-Marquardt steps that never multiply long rows together."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._iteration.run import Run
from gnep._sparse import Block, Matrix, Pattern
from gnep._typing import Vector

#: A product may have this many terms per entry of the Jacobian, and still count as sparse.
_SPARSE_TERMS = 12
#: Up to this many rows, dense products cost less than the calls that sparse ones need.
_DENSE_ROWS = 200


class LeastSquares:
    """Solves (V'V + damping I) d = -V'F.

    V is what is left of K = diag(row_scale) J + diag(diagonal) in its first `unknowns` rows and
    columns, once the others are eliminated. Where V and V'V are small or sparse these normal
    equations are formed, and CHOLMOD can take them. A total or a constraint on many variables
    would make them dense, so then the step comes from a system of twice K's size and sparsity.
    """

    def __init__(self, run: Run, unknowns: int, *, is_only_system: bool = False) -> None:
        """A method that factors nothing else lends its own system, which the result names."""
        self.system, self.unknowns = run.system if is_only_system else run.new_system(), unknowns
        self._pattern: Pattern | None = None
        self._equations: _Normal | _Augmented

    def linearize(self, jacobian: Matrix, diagonal: Vector, row_scale: Vector) -> None:
        if jacobian.pattern is not self._pattern:
            self._pattern = jacobian.pattern
            self._equations = _equations_for(jacobian.pattern, self.unknowns)
        values = jacobian.values * np.repeat(row_scale, np.diff(jacobian.pattern.indptr))
        self._equations.fill(Matrix(jacobian.pattern, values), diagonal)

    def step(self, residual: Vector, damping: float) -> Vector | None:
        """d for F = `residual`; None if the system is singular."""
        matrix, diagonal, rhs = self._equations.damped(residual, damping)
        if not self.system.factor(matrix, diagonal):
            return None
        step = self.system.solve(rhs)[: self.unknowns]
        return step if np.isfinite(step).all() else None


def _equations_for(pattern: Pattern, unknowns: int) -> "_Normal | _Augmented":
    size = pattern.shape[0]
    if size <= _DENSE_ROWS:
        return _DenseNormal(unknowns)
    ones = Matrix(pattern, np.ones(pattern.entries)).to_scipy()
    allowed = _SPARSE_TERMS * (pattern.entries + size)
    own, left, right, rest = _quarters(ones, unknowns)
    terms = np.diff(left.tocsc().indptr) @ np.diff(right.indptr).astype(float)
    if rest.nnz == 0 and terms < allowed:
        V = own + left @ right + sp.eye_array(unknowns)
        if np.square(np.diff(V.indptr), dtype=float).sum() < allowed:
            return _SparseNormal(Matrix.from_scipy(V.T @ V).pattern)
    return _Augmented(pattern, unknowns)


def _quarters(matrix: Any, n: int) -> tuple[Any, Any, Any, Any]:
    top, bottom = matrix[:n], matrix[n:]
    return top[:, :n], top[:, n:], bottom[:, :n], bottom[:, n:]


class _Normal(ABC):
    """V'V, on a pattern that never changes."""

    V: Any
    matrix: Matrix

    @abstractmethod
    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        """Form V and V'V for K = scaled + diag(diagonal)."""

    def damped(self, residual: Vector, damping: float) -> tuple[Matrix, Vector, Vector]:
        return self.matrix, np.full(len(residual), damping), -(self.V.T @ residual)


class _DenseNormal(_Normal):
    def __init__(self, unknowns: int) -> None:
        self._pattern = Matrix.from_dense(np.ones((unknowns, unknowns))).pattern

    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        K = scaled.to_dense() + np.diag(diagonal)
        own, left, right, rest = _quarters(K, self._pattern.shape[0])
        try:
            self.V = own - left @ np.linalg.solve(rest, right) if len(rest) else own
        except np.linalg.LinAlgError:
            self.V = own + np.nan  # `step` then finds no step
        self.matrix = Matrix(self._pattern, (self.V.T @ self.V).ravel())


class _SparseNormal(_Normal):
    """For a K whose eliminated part is diagonal."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern, self._keys = pattern, _keys(pattern)

    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        n = self._pattern.shape[0]
        own, left, right, _ = _quarters(scaled.to_scipy(), n)
        self.V = own + sp.diags_array(diagonal[:n]) - left @ (right / diagonal[n:, None]).tocsr()
        # SciPy drops the zeros of a product, and a changing pattern would be analysed again.
        product, values = Matrix.from_scipy(self.V.T @ self.V), np.zeros(len(self._keys))
        values[np.searchsorted(self._keys, _keys(product.pattern))] = product.values
        self.matrix = Matrix(self._pattern, values)


def _keys(pattern: Pattern) -> Any:
    return pattern.rows().astype(np.int64) * pattern.shape[1] + pattern.indices


class _Augmented:
    """K d + s P y = -F and K' y - s P d = 0, where s^2 is the damping and P picks the unknowns.

    The coupling is skew, so the system is monotone, and has a thin border, whenever K does.
    """

    def __init__(self, pattern: Pattern, unknowns: int) -> None:
        self._size, count = pattern.shape[0], pattern.entries
        # Assemble the entries' numbers once; their order then places the values of each K.
        numbers = Matrix(pattern, np.arange(count, dtype=np.float64))
        picks = Matrix.identity(unknowns).pattern
        whole = Matrix.from_blocks(
            (2 * self._size, 2 * self._size),
            [
                Block(0, 0, numbers),
                Block(0, self._size, Matrix(picks, np.full(unknowns, float(count)))),
                Block(self._size, 0, Matrix(picks, np.full(unknowns, count + 1.0))),
                Block(self._size, self._size, numbers, transposed=True),
            ],
        )
        self._pattern, self._source = whole.pattern, whole.values.astype(np.int32)

    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        self._values, self._diagonal = np.append(scaled.values, [0, 0]), np.tile(diagonal, 2)

    def damped(self, residual: Vector, damping: float) -> tuple[Matrix, Vector, Vector]:
        self._values[-2:] = math.sqrt(damping), -math.sqrt(damping)
        rhs = np.zeros(2 * self._size)
        rhs[: len(residual)] = -residual
        return Matrix(self._pattern, self._values[self._source]), self._diagonal, rhs
