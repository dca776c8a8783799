"""A Newton system whose factors also tell the curvature of a KKT matrix.

Take [H, A'; -A, D] with H symmetric and D a positive diagonal. By Sylvester's law, an LU with
pivots on the diagonal, in any order, has as many more negative pivots among the variables than
among the multipliers as H + A' inv(D) A has negative eigenvalues.
"""

import numpy as np

from gnep._linalg.backend import Backend
from gnep._linalg.supernodal import SupernodalSolver
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix, Pattern
from gnep._typing import Mask, Vector

# A variable and a multiplier may both have the regularization r alone as their pivots. Rounding
# errors of eps / r must then stay well below r, or the signs are noise.
_REGULARIZATION = 1e-7
# With that much, the equilibration need not be fresh.
_MATRICES_PER_SCALING = 5
# Up to this size, eliminating some unknowns row by row costs more in calls than it saves.
_LARGEST_FOR_FRONTS_ALONE = 1000


class InertiaSystem(NewtonSystem):
    """Always sparse and without row exchanges, so that its pivots can be read."""

    _first: SupernodalSolver
    #: If known, 1 for each variable and -1 for each multiplier, which make a KKT matrix symmetric.
    signs: Vector | None = None

    def _passes(self, pattern: Pattern, matrices_seen: int) -> int:
        return 0 if matrices_seen % _MATRICES_PER_SCALING else super()._passes(pattern, 0)

    def _factor(self, diagonal: Vector, regularization: float) -> bool:
        self._first.likely_symmetrizer = self.signs
        return super()._factor(diagonal, regularization)

    def _zero_diagonal(self, matrix: Matrix) -> Mask | None:
        # By the pattern, so that one analysis serves all points.
        return super()._zero_diagonal(Matrix(matrix.pattern, np.ones(len(matrix.values))))

    def _choose(self, matrix: Matrix, choice: str) -> Backend:
        by_rows = matrix.shape[0] > _LARGEST_FOR_FRONTS_ALONE
        backend = SupernodalSolver(matrix.pattern, self._analysed_zeros, by_rows=by_rows)
        backend.regularization = _REGULARIZATION
        return backend

    def has_potential(self, variables: int) -> bool:
        weights = self._first.symmetrizer
        if weights is None:
            return False
        return weights is self.signs or bool(weights[:variables].min(initial=1) > 0)

    def excess_negative_pivots(self, variables: int) -> Vector:
        """1 for a variable's pivot that is not positive, and -1 for a multiplier's negative one."""
        pivots = self._first.inverse_pivots()
        return np.append(~(pivots[:variables] > 0), -1.0 * (pivots[variables:] < 0))

    def negative_curvatures(self, variables: int) -> int:
        """How many eigenvalues of H + A' inv(D) A are not positive. The multipliers come last."""
        pivots = self._first.inverse_pivots()
        positive = np.count_nonzero(pivots[:variables] > 0)
        return int(variables - positive - np.count_nonzero(pivots[variables:] < 0))
