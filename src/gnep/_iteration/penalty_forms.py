"""Forms for the subproblems of penalty methods."""

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._iteration.inequalities import Inequalities
from gnep._sparse import Block, DiagonalSum, Matrix, Pattern
from gnep._typing import Vector


class ProximalForm(Form):
    """f(z) + weights (z - centre), for a form f.

    In a multiplier's row, the weight 1 / rho and the centre u make the multiplier
    max(u + rho g, 0), which is the augmented Lagrangian's.
    """

    def __init__(self, base: Form) -> None:
        super().__init__(base.layout, base.lb, base.ub)
        self.base, self.affine, self.black_box = base, base.affine, base.black_box
        self._plus_diagonal = DiagonalSum()
        self.set_term(np.zeros(base.size), np.zeros(base.size))

    def set_term(self, weights: Vector, centre: Vector) -> None:
        self.weights, self.centre = weights, centre
        self._constant: Matrix | None = None

    def value(self, z: Vector) -> Vector:
        return self.base.value(z) + self.weights * (z - self.centre)

    def jacobian(self, z: Vector) -> Matrix:
        matrix = self._constant or self._plus_diagonal(self.base.jacobian(z), self.weights)
        self._constant = matrix if self.affine else None
        return matrix

    def settle(self, z: Vector) -> Vector:
        return self.base.settle(z)


class BoundsAsConstraints(Form):
    """A form whose bounds have become constraints, with their multipliers appended to z."""

    def __init__(self, base: Form, G: Inequalities) -> None:
        old, count = base.layout, len(G.lower) + len(G.upper)
        lb = np.append(np.full(base.size, -np.inf), np.zeros(count))
        lb[G.rows] = base.lb[G.rows]
        layout = Layout(old.variables, old.totals, old.multipliers + count)
        super().__init__(layout, lb, np.full(len(lb), np.inf))
        self.base, self.G, self.affine = base, G, base.affine
        identity = sp.eye_array(base.size, format="csr")
        self._gradients = Matrix.from_scipy(sp.vstack([-identity[G.lower], identity[G.upper]]))
        self._patterns: tuple[Pattern, Pattern] | None = None

    def value(self, z: Vector) -> Vector:
        own, multipliers = np.split(z, [self.base.size])
        f = self.base.value(own)
        slacks = -self.G.values(own, f)[len(self.G.rows) :]
        return np.append(f + self._gradients.multiply_transposed(multipliers), slacks)

    def jacobian(self, z: Vector) -> Matrix:
        size, gradients = self.base.size, self._gradients
        own = self.base.jacobian(z[:size])
        border = Block(0, size, gradients, transposed=True), Block(size, 0, gradients, -1.0)
        matrix = Matrix.from_blocks((self.size, self.size), [Block(0, 0, own), *border])
        if self._patterns is None or self._patterns[0] is not own.pattern:
            self._patterns = own.pattern, matrix.pattern
        return Matrix(self._patterns[1], matrix.values)

    def settle(self, z: Vector) -> Vector:
        self.base.settle(z[: self.base.size])
        return z
