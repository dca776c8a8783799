"""The Fischer-Burmeister reformulation of a box complementarity problem."""

from typing import NamedTuple

import numpy as np

from gnep._core.iterate import fischer
from gnep._sparse import Matrix
from gnep._typing import Vector


class Fischer(NamedTuple):
    """Phi at a point. Its generalized Jacobian holds H = diag(by_z) + diag(by_f) f'(z)."""

    z: Vector
    f: Vector
    phi: Vector  #: Zero exactly at a solution; f itself in a row with no bounds.
    by_z: Vector
    by_f: Vector
    merit: float  #: |Phi|^2 / 2; infinite where f is not finite.

    def gradient(self, jacobian: Matrix) -> Vector:
        """The merit's gradient, H' Phi."""
        return self.by_z * self.phi + jacobian.multiply_transposed(self.by_f * self.phi)


def fischer_burmeister(
    z: Vector, f: Vector, lb: Vector, ub: Vector, penalty: float = 0.0, mu: float = 0.0
) -> Fischer:
    """Phi = phi(z - lb, -phi(ub - z, -f)), where phi(a, b) = a + b - |(a, b)|.

    A `penalty` in (0, 1) blends phi with max(a, 0) max(b, 0), as Chen, Chen and Kanzow do.
    A positive `mu` smooths phi, so that it is zero where a b = mu.
    """
    phi, by_z, by_f = np.empty((3, len(z)))
    merit = fischer.evaluate(z, f, lb, ub, penalty, phi, by_z, by_f, mu)
    return Fischer(z, f, phi, by_z, by_f, merit)
