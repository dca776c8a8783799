"""The linear system of the unknowns that a solution does not hold at their bounds."""

import numpy as np

from gnep._linalg.backend import ABSENT
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector

# A solve that leaves this relative residual has met a singular system that has no solution.
_UNSOLVED = 1e-6


class HeldSystem:
    """J x = b in the rows and columns that are not held. It is factored when first needed."""

    def __init__(self, jacobian: Matrix, held: Mask) -> None:
        if not np.isfinite(jacobian.values).all():
            # A slope may be infinite on a bound, as that of a root is, where it does not count.
            unused = held[jacobian.pattern.rows()] | held[jacobian.pattern.indices]
            values = np.where(unused & ~np.isfinite(jacobian.values), 0, jacobian.values)
            jacobian = Matrix(jacobian.pattern, values)
        self.jacobian, self.held = jacobian, held
        self._factored: dict[bool, tuple[NewtonSystem, Vector] | None] = {}

    def solve(self, rhs: Vector, *, transposed: bool = False) -> Vector:
        """x, which is zero where held. If there are many it is one of them, and if none, NaN."""
        x, solved = self._attempt(rhs, transposed)
        return x if solved else np.full(len(x), np.nan)

    def null_vector(self) -> Vector | None:
        """None if the system is regular. Else a generic x with J x = 0, scaled to peak at 1."""
        noise = np.random.default_rng(0).uniform(-1, 1, len(self.held))
        # J and its transpose are singular together, so the factors at hand will do.
        transposed = list(self._factored) == [True]
        if self._attempt(self._scale(transposed) * noise, transposed)[1]:
            return None
        # The factorization is regularized, so this is inverse iteration.
        scale = self._scale(False)
        for _ in range(2):
            noise = scale * self._attempt(scale * noise, False)[0]
            noise /= np.abs(noise).max()
        return noise

    def _attempt(self, rhs: Vector, transposed: bool) -> tuple[Vector, bool]:
        """The regularized system's solution, and whether it solves the true one."""
        if (factored := self._factor(transposed)) is None:
            return np.full(len(rhs), np.nan), False
        system, _ = factored
        x = system.solve(np.where(self.held, 0, rhs))
        x[self.held] = 0
        return x, system.error <= _UNSOLVED

    def _scale(self, transposed: bool) -> Vector:
        factored = self._factor(transposed)
        return factored[1] if factored else np.ones(len(self.held))

    def _factor(self, transposed: bool) -> tuple[NewtonSystem, Vector] | None:
        if transposed not in self._factored:
            matrix, system = self.jacobian, NewtonSystem()
            if transposed:
                matrix = matrix.transposed()
            done = system.factor(matrix, np.where(self.held, ABSENT, 0.0))
            self._factored[transposed] = (system, system.scale_of(matrix)) if done else None
        return self._factored[transposed]
