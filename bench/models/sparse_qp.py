"""A QP with a diagonal P, built from named blocks, and the residual of an answer to it."""

from typing import Any

import numpy as np
import scipy.sparse as sp

import gnep

Shape = tuple[int, ...]


def natural(x: Any, f: Any, lb: Any = 0, ub: Any = np.inf) -> float:
    """The largest entry of |x - clip(x - f)|, without the cancellation of that formula."""
    return float(np.abs(np.clip(f, x - ub, x - lb)).max(initial=0))


class SparseQP:
    """min x'Px/2 + q'x subject to l <= A x <= u and lb <= x <= ub, once `finish` is called."""

    def __init__(self) -> None:
        self._columns: list[list[np.ndarray]] = []
        self._sides: list[list[np.ndarray]] = []
        self._terms: list[list[np.ndarray]] = []
        self.n = self.m = 0

    def variable(
        self, shape: Shape, lb: Any = 0, ub: Any = np.inf, cost: Any = 0, curvature: Any = 0
    ) -> np.ndarray:
        """The columns of a new block of variables."""
        self._columns.append([np.broadcast_to(v, shape).ravel() for v in (lb, ub, cost, curvature)])
        first, self.n = self.n, self.n + int(np.prod(shape))
        return np.arange(first, self.n).reshape(shape)

    def constraint(self, shape: Shape, l: Any = 0, u: Any = 0) -> np.ndarray:
        """The rows of a new block of constraints."""
        self._sides.append([np.broadcast_to(side, shape).ravel() for side in (l, u)])
        first, self.m = self.m, self.m + int(np.prod(shape))
        return np.arange(first, self.m).reshape(shape)

    def add(self, rows: np.ndarray, columns: np.ndarray, values: Any = 1.0) -> None:
        """Add entries to A. The arguments broadcast, and a row of -1 is left out."""
        entries = [part.ravel() for part in np.broadcast_arrays(rows, columns, values)]
        kept = (entries[0] >= 0) & (entries[2] != 0)
        self._terms.append([part[kept] for part in entries])

    def finish(self) -> "SparseQP":
        self.lb, self.ub, self.q, curvature = _joined(self._columns)
        self.l, self.u = _joined(self._sides)
        rows, columns, values = _joined(self._terms)
        places = rows.astype(int), columns.astype(int)
        self.A = sp.csc_matrix((values, places), shape=(self.m, self.n))
        self.P = sp.diags(curvature, format="csc")
        self._columns, self._sides, self._terms = [], [], []  # or they would count as its memory
        return self

    def problem(self) -> gnep.QCQP:
        return gnep.QCQP(self.P, self.q, A=self.A, l=self.l, u=self.u, lb=self.lb, ub=self.ub)

    def residual(self, x: np.ndarray, y: np.ndarray) -> float:
        """The natural residual of the KKT conditions; y is positive at u and negative at l.

        It sums in long doubles, since a year's emissions would otherwise round by 1e-6.
        """
        A, x, y = self.A.astype(np.longdouble), x.astype(np.longdouble), y.astype(np.longdouble)
        gradient = self.P.diagonal() * x + self.q + A.T @ y
        return max(natural(x, gradient, self.lb, self.ub), natural(A @ x, -y, self.l, self.u))


def _joined(blocks: list[list[np.ndarray]]) -> list[np.ndarray]:
    return [np.concatenate(parts).astype(float) for parts in zip(*blocks, strict=True)]
