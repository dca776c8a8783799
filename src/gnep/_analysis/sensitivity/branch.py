"""A smooth branch of the solution map: the one with a given active set."""

import numpy as np
import scipy.sparse as sp

from gnep._analysis.active_set import HeldSystem
from gnep._analysis.sensitivity.point import Point
from gnep._problems.base import ParameterDerivatives
from gnep._problems.lcp import LCP
from gnep._problems.outputs import Linearization
from gnep._solving.solver import solve
from gnep._typing import Mask, Vector

#: The tolerance asked of the LCP for a directional derivative, whose data are scaled to size 1,
_LCP_TOL = 1e-10
#: and the residual that is still accepted, since degenerate LCPs may fall short of it.
_LCP_ACCEPTED = 1e-8


class Branch:
    """The linear map from a change of the parameter to the change of z, and its transpose.

    The point's active bounds stay active, except on the `released` rows. `size` is the number of
    entries in the parameter.
    """

    def __init__(
        self, point: Point, moves: ParameterDerivatives, size: int, released: Mask | None = None
    ) -> None:
        self.point = point
        self.moves = moves
        self.size = size
        self._lower = point.lower
        self._upper = point.upper
        self.system = point.system
        if released is not None and released.any():
            self._lower = point.lower & ~released
            self._upper = point.upper & ~released
            self.system = HeldSystem(point.system.jacobian, self._lower | self._upper)

    def linearization(self) -> Linearization:
        point = self.point
        return Linearization(
            point.form, point.z, point.lower, point.upper, self.system.jacobian, self.moves.f
        )

    def forward(self, change: Vector) -> Vector:
        """The change of z for a change of the parameter."""
        moved = self._change_of_bounds(change)
        return moved - self.system.solve(self.change_of_f(moved, change))

    def backward(self, weights: Vector) -> Vector:
        """The gradient of weights'z."""
        adjoint = self.system.solve(weights, transposed=True)
        moves = self.moves
        gradient = np.zeros(self.size) if moves.f is None else -(moves.f.T @ adjoint)
        if moves.lb is not None or moves.ub is not None:
            left = weights - self.system.jacobian.multiply_transposed(adjoint)
            for bound, held in ((moves.lb, self._lower), (moves.ub, self._upper)):
                if bound is not None:
                    gradient += bound.T @ (held * left)
        return gradient if np.isfinite(adjoint).all() else np.full(self.size, np.nan)

    def change_of_f(self, dz: Vector, change: Vector) -> Vector:
        return self.system.jacobian @ dz + self._times(self.moves.f, change)

    def parted_bounds(self, change: Vector) -> Mask:
        """The fixed rows whose two bounds the change moves apart, or across each other."""
        form = self.point.form
        apart = self._times(self.moves.lb, change) != self._times(self.moves.ub, change)
        return apart & (form.lb == form.ub)

    def directional(self, change: Vector) -> tuple[Vector, Mask]:
        """The one-sided change of z, or NaN, and the weakly active rows that leave their bounds.

        It solves the linearized problem, in which only those rows are still complementary.
        """
        point = self.point
        moved = self._change_of_bounds(change)
        offset = self.change_of_f(moved, change)
        strong = self.system.held & ~point.weak
        offset[strong] = 0
        size = np.abs(offset).max()
        if size == 0:
            return moved, np.zeros_like(strong)
        if np.isfinite(size) and np.isfinite(self.system.jacobian.values).all():
            lb = np.where(strong | point.lower, 0, -np.inf)
            ub = np.where(strong | point.upper, 0, np.inf)
            result = solve(LCP(self.system.jacobian, offset / size, lb, ub), tol=_LCP_TOL)
            if result.residual <= _LCP_ACCEPTED:
                multipliers = np.abs(self.system.jacobian @ result.x + offset / size)
                return moved + size * result.x, point.weak & (np.abs(result.x) > multipliers)
        return np.full(len(moved), np.nan), np.zeros_like(strong)

    def _change_of_bounds(self, change: Vector) -> Vector:
        """The change of the active rows, which move with their bounds."""
        lower, upper = (self._times(bound, change) for bound in (self.moves.lb, self.moves.ub))
        return np.where(self._lower, lower, np.where(self._upper, upper, 0))

    def _times(self, matrix: sp.sparray | None, change: Vector) -> Vector:
        return np.zeros(len(self._lower)) if matrix is None else matrix @ change
