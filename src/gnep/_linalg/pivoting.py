"""Row exchanges for a sparse system that is far from monotone, such as equations in any order.

Exchanges made during a factorization can ruin its order, at a cost that nobody can foresee. So
they are made beforehand, by a matching that puts large entries on the diagonal (Li and Demmel,
1998). What follows is the usual factorization, whose cost is known and which can be interrupted.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from gnep._linalg.backend import PIVOTING_REGULARIZATION, Backend
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Matrix, Pattern
from gnep._typing import Offsets, Vector

# The matching's time grows with the square of the rows, to some 0.2 s here, and it cannot be
# interrupted.
_MOST_ROWS = 20_000
# What the exchanged matrix may cost: this many of the factorizations that failed, or if more,
# these nanoseconds.
_MOST_FACTORIZATIONS = 4
_ALWAYS_AFFORDABLE = 2e7
# The matching tells entries apart that differ by a factor of exp(1 / this).
_COST_RESOLUTION = 4


class PivotingSolver(Backend):
    """`factor` fails for good once an exchanged matrix would cost more than `most_cost`."""

    name = "pivoting-lu"
    exchanges_rows = True
    has_one_try = True
    regularization = PIVOTING_REGULARIZATION

    @classmethod
    def if_promising(cls, pattern: Pattern, failed: Backend) -> Backend | None:
        if pattern.shape[0] > _MOST_ROWS or not failed.exchanges_may_help:
            return None
        return cls(pattern, max(_MOST_FACTORIZATIONS * failed.cost, _ALWAYS_AFFORDABLE))

    def __init__(self, pattern: Pattern, most_cost: float) -> None:
        self._pattern = pattern
        self._most_cost = most_cost
        self._exchanged: Pattern | None = None
        self._refused = False

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if self._refused:
            return False
        whole = Matrix(self._pattern, values).to_scipy() + sp.diags_array(diagonal)
        try:
            self._rows = best_rows(whole)
        except ValueError:  # structurally singular
            return False
        matrix = Matrix.from_scipy(whole[self._rows])
        if self._exchanged is None or not self._exchanged.matches(matrix.pattern):
            self._solver = SupernodalSolver(matrix.pattern, use_symmetry=False)
            self._exchanged = matrix.pattern
            self._refused = self._solver.cost > self._most_cost
        return not self._refused and self._solver.factor(matrix.values, np.zeros(len(diagonal)))

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._solver.solve(rhs[self._rows], out)


def best_rows(matrix: sp.csr_array) -> Offsets:
    """A row for each column, such that the product of those entries is largest."""
    costs = sp.csr_array(abs(matrix))
    costs.eliminate_zeros()
    largest = np.repeat(costs.max(axis=1).toarray().ravel(), np.diff(costs.indptr))
    # Whole-number costs, because rounding in their sums can make the search cycle.
    costs.data = 1 + np.round(_COST_RESOLUTION * (np.log(largest) - np.log(costs.data)))
    return np.argsort(min_weight_full_bipartite_matching(costs)[1])
