"""A form with a proximal term."""

import numpy as np

from gnep._form.form import Form
from gnep._form.wrapped import WrappedForm
from gnep._sparse import DiagonalSum, Matrix
from gnep._typing import Vector


class ProximalForm(WrappedForm):
    """f(z) + weights (z - centre), for a form f. The term is zero until it is set.

    In a multiplier's row, the weight 1 / rho and the centre u make the multiplier
    max(u + rho g, 0), which is the augmented Lagrangian's.
    """

    def __init__(self, base: Form) -> None:
        super().__init__(base, base.layout, base.lb, base.ub)
        self._plus_diagonal = DiagonalSum()
        self.set_term(np.zeros(base.size), np.zeros(base.size))

    def set_term(self, weights: Vector, centre: Vector) -> None:
        self._weights, self._centre = weights, centre
        self._constant_jacobian = None

    def value(self, z: Vector) -> Vector:
        return self.base.value(z) + self._weights * (z - self._centre)

    def _compute_jacobian(self, z: Vector) -> Matrix:
        return self._plus_diagonal(self.base.jacobian(z), self._weights)

    def update_totals(self, z: Vector) -> Vector:
        return self.base.update_totals(z)


def uniform_weights(form: Form, weight: float) -> Vector:
    """One proximal weight for all rows but the totals, which must stay what they sum."""
    weights = np.full(form.size, weight)
    weights[form.layout.variables : form.layout.first_multiplier] = 0
    return weights
