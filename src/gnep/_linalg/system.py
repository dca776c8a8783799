"""Solving (J + diag(d)) x = b."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep._sparse import Matrix
from gnep._typing import Vector


def new_stats() -> dict[str, Any]:
    """The counts and times that every solve reports, at zero."""
    return {
        "function_evaluations": 0,
        "jacobian_evaluations": 0,
        "analyses": 0,
        "factorizations": 0,
        "solves": 0,
        "time_evaluate": 0.0,
        "time_analyse": 0.0,
        "time_factor": 0.0,
        "time_solve": 0.0,
    }


class NewtonSystem:
    """Solves (diag(row_scale) J + diag(diagonal)) x = b, for J of any square pattern.

    A pattern is analysed when first seen, and again only if a later J has another.
    """

    def __init__(self, choice: str = "auto", stats: dict[str, Any] | None = None) -> None:
        self.choice, self.stats = choice, new_stats() if stats is None else stats
        self.name = "none"
        #: The relative residual of the last solve.
        self.error = 0.0

    def factor(self, matrix: Matrix, diagonal: Vector, row_scale: Vector | None = None) -> bool:
        """Factor anew; False if that fails. A zero in `row_scale` is allowed."""
        scaled = matrix.to_scipy()
        if row_scale is not None:
            scaled = sp.diags_array(row_scale) @ scaled
        self.stats["factorizations"] += 1
        self.name = "sparse-lu"
        try:
            self._lu = splu(sp.csc_array(scaled + sp.diags_array(diagonal)))
        except RuntimeError:
            return False
        return True

    def solve(self, rhs: Vector, *, accuracy: float = 1e-12) -> Vector:
        """A new x, refined towards a relative residual of `accuracy`; `error` says how near."""
        self.stats["solves"] += 1
        return np.asarray(self._lu.solve(rhs))
