"""Inexact Newton steps by preconditioned GMRES."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from gnep._iteration.run import Run
from gnep._sparse import Matrix
from gnep._typing import Vector

_Preconditioner = Callable[[Vector], Vector]

_RESTART = 20  #: GMRES steps in a cycle.
#: The diagonal gets this many cycles, since it may spare all factorizations. Factors get one.
_DIAGONAL_CYCLES = 10
_ROUNDING = 1e-13  #: No smaller relative residual is asked for.


class KrylovSystem:
    """Solves (J + diag(d)) x = b to a stated residual, factoring as seldom as it can.

    The preconditioner is the matrix's diagonal for as long as GMRES converges with that, so a
    problem whose factors would not fit may never be factored. From then on it is the factorization
    of an earlier matrix, which is renewed whenever GMRES fails with it.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self._factored: Vector | None = None  # The sizes of the factored matrix's pivots
        run.stats.setdefault("krylov_iterations", 0)

    def solve(
        self, matrix: Matrix, diagonal: Vector, rhs: Vector, weights: Vector, allowed: float
    ) -> Vector | None:
        """An x with |weights (A x - b)| <= allowed, or as near as rounding lets a direct solve."""
        system = self.run.system
        pivots = np.abs(matrix.diagonal()) + diagonal
        allowed = max(allowed, _ROUNDING * float(np.linalg.norm(weights * rhs)))

        def iterate(precondition: _Preconditioner, cycles: int) -> tuple[Vector, bool]:
            # Preconditioned on the right, so that GMRES minimizes the very residual that counts.
            def product(y: Vector) -> Vector:
                self.run.stats["krylov_iterations"] += 1
                x = precondition(y / weights)
                return weights * (matrix @ x + diagonal * x)

            operator = LinearOperator(matrix.shape, product, dtype=np.float64)
            y, failed = gmres(
                operator, weights * rhs, rtol=0, atol=allowed, restart=_RESTART, maxiter=cycles
            )
            return precondition(y / weights), not failed

        def by_factors(r: Vector) -> Vector:
            return system.solve(r, accuracy=None)

        if self._factored is not None:
            # Barrier terms change by orders of magnitude, and a scaling follows most of that.
            scale = np.sqrt((self._factored + 1) / (pivots + 1))
            x, converged = iterate(lambda r: scale * by_factors(scale * r), 1)
        else:
            x, converged = iterate(lambda r: r / np.where(pivots > 0, pivots, 1), _DIAGONAL_CYCLES)
        if converged:
            return x
        if not system.factor(matrix, diagonal):
            self._factored = None
            return None
        self._factored = pivots
        return iterate(by_factors, 1)[0]
