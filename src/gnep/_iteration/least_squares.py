"""Levenberg-Marquardt steps that never multiply long rows together."""

import math
from typing import Protocol

import numpy as np

from gnep._iteration.run import Run
from gnep._sparse import Block, Matrix, Pattern, Product, Submatrix, Union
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
        self.system = run.system if is_only_system else run.new_system()
        self.unknowns = unknowns
        self._pattern: Pattern | None = None
        self._equations: _Equations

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


def _equations_for(pattern: Pattern, unknowns: int) -> "_Equations":
    size = pattern.shape[0]
    if size <= _DENSE_ROWS:
        return _DenseNormal(unknowns)
    most_terms = _SPARSE_TERMS * (pattern.entries + size)
    rows, columns = pattern.rows(), pattern.indices
    in_rows = np.diff(pattern.indptr)[unknowns:]
    in_columns = np.bincount(columns, minlength=size)[unknowns:]
    is_diagonal = not np.any((rows >= unknowns) & (columns >= unknowns))
    if is_diagonal and in_columns @ in_rows.astype(float) < most_terms:
        complement = _SchurComplement(pattern, unknowns)
        if np.square(np.diff(complement.pattern.indptr), dtype=float).sum() < most_terms:
            return _SparseNormal(complement)
    return _Augmented(pattern, unknowns)


class _Equations(Protocol):
    """A linear system whose solution begins with the step, on a pattern that never changes."""

    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        """Take K = scaled + diag(diagonal)."""

    def damped(self, residual: Vector, damping: float) -> tuple[Matrix, Vector, Vector]:
        """The matrix, the diagonal to add to it, and the right-hand side."""


class _DenseNormal:
    """The normal equations, by dense products."""

    def __init__(self, unknowns: int) -> None:
        self._pattern = Matrix.from_dense(np.ones((unknowns, unknowns))).pattern

    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        n = self._pattern.shape[0]
        K = scaled.to_dense() + np.diag(diagonal)
        V = K[:n, :n]
        if n < len(K):
            try:
                V = V - K[:n, n:] @ np.linalg.solve(K[n:, n:], K[n:, :n])
            except np.linalg.LinAlgError:
                V = V + np.nan  # `step` then finds no step
        self._V = V
        self._normal = Matrix(self._pattern, (V.T @ V).ravel())

    def damped(self, residual: Vector, damping: float) -> tuple[Matrix, Vector, Vector]:
        return self._normal, np.full(len(residual), damping), -(self._V.T @ residual)


class _SchurComplement:
    """V = A + diag(d) - B diag(e)^-1 C, for K = [A, B; C, 0] + diag(d, e)."""

    def __init__(self, pattern: Pattern, unknowns: int) -> None:
        kept, eliminated = np.arange(unknowns), np.arange(unknowns, pattern.shape[0])
        self._A = Submatrix(pattern, kept, kept)
        self._B = Submatrix(pattern, kept, eliminated)
        self._C = Submatrix(pattern, eliminated, kept)
        ones = np.ones(pattern.entries)
        self._coupling = Product(self._B.of(ones).transposed(), self._C.of(ones))
        diagonal = Matrix.identity(unknowns).pattern
        self._terms = Union(self._A.pattern, diagonal, self._coupling.pattern)
        self.pattern = self._terms.pattern

    def of(self, values: Vector, diagonal: Vector) -> Matrix:
        d, e = np.split(diagonal, [self.pattern.shape[0]])
        self._coupling.set_factors(self._B.of(values).transposed(), self._C.of(values))
        return self._terms.add(self._A.of(values).values, d, self._coupling(-1 / e).values)


class _SparseNormal:
    """The normal equations, for a K whose eliminated part is diagonal."""

    def __init__(self, complement: _SchurComplement) -> None:
        self._complement = complement
        V = Matrix(complement.pattern, np.ones(complement.pattern.entries))
        self._product = Product(V, V)

    def fill(self, scaled: Matrix, diagonal: Vector) -> None:
        self._V = V = self._complement.of(scaled.values, diagonal)
        self._product.set_factors(V, V)
        self._normal = self._product(np.ones(V.shape[0]))

    def damped(self, residual: Vector, damping: float) -> tuple[Matrix, Vector, Vector]:
        return self._normal, np.full(len(residual), damping), -self._V.multiply_transposed(residual)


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
