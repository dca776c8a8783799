"""A form in other units."""

import numpy as np

from gnep._form.form import Form
from gnep._form.wrapped import EquivalentForm
from gnep._sparse import Matrix
from gnep._typing import Vector


class ScaledForm(EquivalentForm):
    """rows * f(z / columns): the same problem in other units. Powers of two lose no digits."""

    rescaled = True

    def __init__(self, base: Form, rows: Vector, columns: Vector) -> None:
        self._rows, self._columns = (np.exp2(np.round(np.log2(s))) for s in (rows, columns))
        super().__init__(base, base.layout, self.from_base(base.lb), self.from_base(base.ub))

    def to_base(self, z: Vector) -> Vector:
        return z / self._columns

    def from_base(self, z: Vector) -> Vector:
        return z * self._columns

    def value(self, z: Vector) -> Vector:
        return self._rows * self.base.value(self.to_base(z))

    def _compute_jacobian(self, z: Vector) -> Matrix:
        matrix = self.base.jacobian(self.to_base(z))
        pattern = matrix.pattern
        factors = self._rows[pattern.rows()] / self._columns[pattern.indices]
        return Matrix(pattern, matrix.values * factors)

    def residual(self, z: Vector, f: Vector) -> float:
        return self.base.residual(self.to_base(z), f / self._rows)
