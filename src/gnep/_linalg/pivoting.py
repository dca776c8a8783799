"""SuperLU with row exchanges: the fallback when diagonal pivots prove inaccurate."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep._linalg.backend import PIVOTING_REGULARIZATION, row_scales
from gnep._sparse import Matrix, Pattern
from gnep._typing import Indices, Vector


class PivotingSolver:
    """Factors in the given order, since SuperLU's own orderings are quadratic on a dense border."""

    name, pivots, regularization = "pivoting-lu", True, PIVOTING_REGULARIZATION

    def __init__(self, pattern: Pattern, order: Indices) -> None:
        self._pattern, self._order = pattern, order
        # A dense row taken as a pivot would fill all that follows, so it is made to look small.
        counts = np.diff(pattern.indptr)
        self._reluctance = np.where(counts > max(200, 10 * np.sqrt(len(order))), 1e-6, 1)

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._scale = row_scales(self._pattern, values, diagonal) * self._reluctance
        matrix = Matrix(self._pattern, values).to_scipy() + sp.diags_array(diagonal)
        matrix = (sp.diags_array(self._scale) @ matrix).tocsr()[self._order][:, self._order]
        if not np.isfinite(matrix.data).all():
            return False
        try:
            self._lu = splu(
                matrix.tocsc(),
                permc_spec="NATURAL",
                diag_pivot_thresh=1e-3,
                options={"SymmetricMode": True, "Equil": False},
            )
        except (RuntimeError, MemoryError):  # singular, or too much fill
            return False
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        out[self._order] = self._lu.solve((rhs * self._scale)[self._order])
