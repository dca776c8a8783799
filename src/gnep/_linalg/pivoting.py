"""SuperLU with row exchanges: the last resort for a small system that is far from monotone.

Exchanges can ruin an order made for diagonal pivots, and SuperLU cannot be interrupted. But
whichever rows it takes, its factors fit into the Cholesky factor of A'A (George and Ng, 1985).
So the columns are ordered for that, and its cost is known beforehand.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep._core import graphs
from gnep._linalg.backend import PIVOTING_REGULARIZATION, row_scales
from gnep._linalg.ordering import order_fronts
from gnep._sparse import Matrix, Pattern
from gnep._typing import Offsets, Vector

# In the nanoseconds of a front's cost. SuperLU takes a few times as long: some 50 ms at most.
_DEAREST = 2e7
_MOST_PRODUCTS = 1e6  # in forming A'A, beyond which finding the cost is itself too dear


def affordable_order(pattern: Pattern) -> Offsets | None:
    """An order of the columns in which any row exchanges are cheap, or None."""
    lengths = np.diff(pattern.indptr) + 1.0
    if lengths @ lengths > _MOST_PRODUCTS:
        return None
    ones = Matrix(pattern, np.ones(pattern.entries)).to_scipy() + sp.eye_array(len(lengths))
    normal = Matrix.from_scipy(ones.T @ ones).pattern
    lists = normal.indptr, normal.indices
    fronts = order_fronts(*graphs.undirected(*lists, *lists))
    return np.argsort(fronts.step, kind="stable") if fronts.costs.sum() <= _DEAREST else None


class PivotingSolver:
    """Factors the columns in the given order."""

    name, pivots, regularization = "pivoting-lu", True, PIVOTING_REGULARIZATION

    def __init__(self, pattern: Pattern, order: Offsets) -> None:
        self._pattern, self._order = pattern, order

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._scale = row_scales(self._pattern, values, diagonal)
        matrix = Matrix(self._pattern, values).to_scipy() + sp.diags_array(diagonal)
        matrix = (sp.diags_array(self._scale) @ matrix).tocsc()[:, self._order]
        if not np.isfinite(matrix.data).all():
            return False
        try:
            self._lu = splu(matrix, permc_spec="NATURAL", options={"Equil": False})
        except RuntimeError:  # singular
            return False
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        out[self._order] = self._lu.solve(rhs * self._scale)
