"""A form in which the bounds can be penalized like any other constraint."""

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._form.wrapped import WrappedForm
from gnep._iteration.inequalities import Inequalities
from gnep._sparse import Block, Matrix, Pattern, PerPattern
from gnep._typing import Vector


class BoundsAsConstraints(WrappedForm):
    """A form whose bounds have become constraints, with their multipliers appended to z."""

    def __init__(self, base: Form, G: Inequalities) -> None:
        bounds = len(G.lower) + len(G.upper)
        lb = np.append(np.full(base.size, -np.inf), np.zeros(bounds))
        lb[G.rows] = base.lb[G.rows]
        layout = Layout(base.layout.variables, base.layout.totals, base.layout.multipliers + bounds)
        super().__init__(base, layout, lb, np.full(len(lb), np.inf))
        self._G = G
        identity = sp.eye_array(base.size, format="csr")
        self._gradients = Matrix.from_scipy(sp.vstack([-identity[G.lower], identity[G.upper]]))
        self._pattern: PerPattern[Pattern] = PerPattern()

    def value(self, z: Vector) -> Vector:
        own, multipliers = np.split(z, [self.base.size])
        f = self.base.value(own)
        slacks = -self._G.values(own, f)[len(self._G.rows) :]
        return np.append(f + self._gradients.multiply_transposed(multipliers), slacks)

    def _compute_jacobian(self, z: Vector) -> Matrix:
        size, gradients = self.base.size, self._gradients
        own = self.base.jacobian(z[:size])
        border = Block(0, size, gradients, transposed=True), Block(size, 0, gradients, -1.0)
        matrix = Matrix.from_blocks((self.size, self.size), [Block(0, 0, own), *border])
        return Matrix(self._pattern.get(own.pattern, lambda _: matrix.pattern), matrix.values)

    def update_totals(self, z: Vector) -> Vector:
        self.base.update_totals(z[: self.base.size])
        return z
