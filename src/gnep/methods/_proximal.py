"""A form with a proximal term."""

import numpy as np

from gnep._form.form import Form
from gnep._sparse import Matrix, Pattern
from gnep._typing import Offsets, Vector


class ProximalForm(Form):
    """f(z) + weights (z - centre), for a form f. Both vectors may be replaced between solves.

    In a multiplier's row, the weight 1 / rho and the centre u make the multiplier
    max(u + rho g, 0), which is the augmented Lagrangian's.
    """

    def __init__(self, base: Form) -> None:
        super().__init__(base.layout, base.lb, base.ub)
        self.base, self.affine, self.black_box = base, base.affine, base.black_box
        self.weights, self.centre = np.zeros((2, base.size))
        self._plus_diagonal = DiagonalSum()

    def value(self, z: Vector) -> Vector:
        return self.base.value(z) + self.weights * (z - self.centre)

    def jacobian(self, z: Vector) -> Matrix:
        return self._plus_diagonal(self.base.jacobian(z), self.weights)

    def settle(self, z: Vector) -> Vector:
        return self.base.settle(z)


class DiagonalSum:
    """Adds a diagonal to matrices of one pattern, so that the sums too have one pattern."""

    def __init__(self) -> None:
        self._widened: tuple[Pattern, Pattern, Offsets] | None = None

    def __call__(self, matrix: Matrix, diagonal: Vector) -> Matrix:
        if self._widened is None or self._widened[0] is not matrix.pattern:
            self._widened = matrix.pattern, *_with_diagonal(matrix.pattern)
        _, pattern, places = self._widened
        values = np.bincount(places, np.concatenate([matrix.values, diagonal]))
        return Matrix(pattern, np.asarray(values, np.float64))


def _with_diagonal(pattern: Pattern) -> tuple[Pattern, Offsets]:
    """The pattern with a full diagonal, and where its old entries and then the diagonal lie."""
    size = pattern.shape[0]
    old = pattern.rows().astype(np.int64) * size + pattern.indices
    keys, places = np.unique(np.append(old, np.arange(size) * (size + 1)), return_inverse=True)
    indptr = np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32)
    return Pattern(pattern.shape, indptr, (keys % size).astype(np.int32)), places
