"""A form in other units."""

import numpy as np

from gnep._form.form import Form
from gnep._sparse import Matrix
from gnep._typing import Vector


class ScaledForm(Form):
    """rows * f(z / columns): the same problem in other units. Powers of two lose no digits."""

    rescaled = True

    def __init__(self, whole: Form, rows: Vector, columns: Vector) -> None:
        self.whole = whole
        self._rows, self._columns = (np.exp2(np.round(np.log2(s))) for s in (rows, columns))
        super().__init__(whole.layout, whole.lb * self._columns, whole.ub * self._columns)
        self.affine, self.black_box = whole.affine, whole.black_box
        self._constant: Matrix | None = None

    def value(self, z: Vector) -> Vector:
        return self._rows * self.whole.value(z / self._columns)

    def jacobian(self, z: Vector) -> Matrix:
        if self._constant is not None:
            return self._constant
        matrix = self.whole.jacobian(z / self._columns)
        pattern = matrix.pattern
        factors = self._rows[pattern.rows()] / self._columns[pattern.indices]
        scaled = Matrix(pattern, matrix.values * factors)
        if self.affine:
            self._constant = scaled
        return scaled

    def settle(self, z: Vector) -> Vector:
        if self.layout.totals:
            z[:] = self.whole.settle(z / self._columns) * self._columns
        return z

    def residual(self, z: Vector, f: Vector) -> float:
        return self.whole.residual(z / self._columns, f / self._rows)

    @property
    def original(self) -> Form:
        return self.whole.original

    def restore(self, z: Vector) -> Vector:
        return self.whole.restore(z / self._columns)

    def reduce(self, z: Vector) -> Vector:
        return self.whole.reduce(z) * self._columns
