"""Dense back ends."""

import numpy as np
from scipy.linalg.blas import dgemv

from gnep import _threads
from gnep._core.factor import block_search, dense
from gnep._linalg.backend import ABSENT, PIVOTING_REGULARIZATION, require_memory
from gnep._sparse import Pattern
from gnep._typing import Mask, Vector


class DenseSolver:
    """LAPACK's LU."""

    name, pivots, regularization = "dense", True, PIVOTING_REGULARIZATION

    def __init__(self, pattern: Pattern) -> None:
        require_memory(pattern.shape[0] ** 2, "the dense factorization")
        self._pattern, self._lu = pattern, dense.DenseLU(pattern.shape[0])
        self.solve = self._lu.solve

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._lu.load(self._pattern.indptr, self._pattern.indices, values)
        return self._lu.factor(diagonal, _threads.count())


def dense_constraints(pattern: Pattern) -> Mask | None:
    """Many nodes that meet each other nowhere, and much of a small core each; else None."""
    n, counts = pattern.shape[0], np.diff(pattern.indptr)
    if pattern.entries < 12 * n or counts.max() < n / 16:
        return None
    order = np.argsort(counts, kind="stable")
    outer = block_search.independent_set(pattern.indptr, pattern.indices, order)
    core = n - np.count_nonzero(outer)
    return outer if 0 < core <= 0.8 * n and counts[outer].mean() >= core / 10 else None


class DenseSchurSolver:
    """For many constraints on few variables: eliminates the `outer` nodes by one matrix product."""

    name, pivots, regularization = "diagonal + dense", False, 1e-11

    def __init__(self, pattern: Pattern, outer: Mask) -> None:
        self._pattern = pattern
        self._core, self._outer = np.flatnonzero(~outer), np.flatnonzero(outer)
        core, count = len(self._core), len(self._outer)
        require_memory(2 * core * (core + 2 * count), "the dense factorization")
        self._place = np.argsort(np.concatenate([self._core, self._outer])).astype(np.int32)
        self._square, self._own_diagonal = np.zeros((core, core)), np.zeros(count)
        self._below, self._beside = np.zeros((2, count, core))
        self._work, self._lu = np.empty((2, count, core)), dense.DenseLU(core)
        self._values: Vector | None = None

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._values = values
            dense.scatter(
                self._pattern.indptr, self._pattern.indices, values, self._place, len(self._core),
                self._square, self._below, self._beside, self._own_diagonal, _threads.count(),
            )  # fmt: skip
            self._symmetric = dense.are_opposite(self._below, self._beside)
        pivots, threads = self._own_diagonal + diagonal[self._outer], _threads.count()
        self._inverse = 1 / pivots
        weights = np.where(np.abs(pivots) < ABSENT / 1e3, self._inverse, 0)
        self._lu.matrix.fill(0)
        dense.subtract_weighted_product(
            self._lu.matrix,
            self._beside,
            self._below,
            weights,
            self._work,
            self._symmetric,
            threads,
        )
        np.add(self._lu.matrix, self._square, out=self._lu.matrix)
        return self._lu.factor(diagonal[self._core], threads)

    def solve(self, rhs: Vector, out: Vector) -> None:
        outer, core = rhs[self._outer], np.empty(len(self._core))
        self._lu.solve(rhs[self._core] - dgemv(1, self._beside.T, outer * self._inverse), core)
        out[self._core] = core
        out[self._outer] = (outer - dgemv(1, self._below.T, core, trans=1)) * self._inverse
