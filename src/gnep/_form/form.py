"""The one form: lb <= z <= ub, complementary to f(z)."""

from abc import ABC, abstractmethod

import numpy as np

from gnep import _threads
from gnep._core.sparse import csr
from gnep._form.layout import Layout
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector

#: A limit this far out most likely stands for none. It is honoured, but guides no heuristic.
REMOTE = 1e9


class Form(ABC):
    """A box complementarity problem in z = (variables, totals, multipliers).

    * A variable's row is its player's gradient of the Lagrangian.
    * A total is free, and its row is the total minus what it sums.
    * A constraint g <= 0 or g = 0 has the row -g. Its multiplier, nonnegative or free, enters the
      variables' rows as +g' times itself. So f is affine in the multipliers.

    Several solves may use one form at once: it keeps no state that they could trip over.
    """

    #: f is affine, and `jacobian` returns the same matrix everywhere.
    affine = False
    #: f runs the user's own code, which must never see a point outside the bounds.
    black_box = False
    #: z and f are in other units than the user's, so only `residual` may measure them.
    rescaled = False
    #: Some player's equation is known to be nonlinear in its own variables, so not convex.
    has_curved_equations = False

    def __init__(self, layout: Layout, lb: Vector, ub: Vector, start: Vector | None = None) -> None:
        self.layout = layout
        self.lb, self.ub = lb, ub
        #: The start that the model states, if any, for all of z. It may lie outside the bounds.
        self.start = start

    @property
    def size(self) -> int:
        return len(self.lb)

    @abstractmethod
    def value(self, z: Vector) -> Vector:
        """f(z), as a new array; NaN where f is not defined."""

    @abstractmethod
    def jacobian(self, z: Vector) -> Matrix:
        """f'(z), on the same `Pattern` object as last time unless the pattern had to grow."""

    def update_totals(self, z: Vector) -> Vector:
        """Overwrite the totals in z with their exact values, and return z."""
        first, last = self.layout.variables, self.layout.first_multiplier
        if last > first:
            # Right for totals that sum variables only; a form with nested totals overrides it.
            z[first:last] -= self.value(z)[first:last]
        return z

    def project(self, z: Vector) -> Vector:
        return csr.project(z, self.lb, self.ub, _threads.count())

    def residuals(self, z: Vector, f: Vector) -> Vector:
        """Each row's natural residual, with its sign."""
        return np.minimum(np.maximum(f, z - self.ub), z - self.lb)

    def residual(self, z: Vector, f: Vector) -> float:
        """The largest natural residual, in the user's units; infinite where f is not finite."""
        return csr.natural_residual(f, z, self.lb, self.ub, _threads.count())

    def linear_rows(self) -> Mask:
        """The rows of f that are known to be affine in z. Certificates are made from these."""
        return np.full(self.size, self.affine)

    def curvature(self) -> Matrix | None:
        """Row i is the diagonal of g's Hessian if f_i = -g for a convex quadratic g, else empty."""
        return None

    @property
    def original(self) -> "Form":
        """The form that the user's problem lowered to, before any presolve or scaling."""
        return self

    def restore(self, z: Vector) -> Vector:
        """The point of the original form that z stands for."""
        return z

    def reduce(self, z: Vector) -> Vector:
        """The point of this form that stands for a point z of the original one."""
        return z


class AffineForm(Form):
    """The form with f(z) = M z + q."""

    affine = True

    def __init__(
        self,
        layout: Layout,
        matrix: Matrix,
        offset: Vector,
        lb: Vector,
        ub: Vector,
        start: Vector | None = None,
    ) -> None:
        super().__init__(layout, lb, ub, start)
        self.matrix, self.offset = matrix, offset

    def value(self, z: Vector) -> Vector:
        f = self.matrix @ z
        f += self.offset
        return f

    def jacobian(self, z: Vector) -> Matrix:
        return self.matrix
