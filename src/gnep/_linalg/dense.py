"""Dense back ends."""

import numpy as np
from scipy.linalg.blas import dgemv

from gnep import _threads
from gnep._core.factor import block_search, dense
from gnep._linalg.backend import ABSENT, PIVOTING_REGULARIZATION, Backend, Structure, require_memory
from gnep._sparse import Pattern
from gnep._typing import Mask, Vector

# Up to this many unknowns, analysing a pattern takes longer than ignoring it.
_LARGEST_ALWAYS_DENSE = 128
# With this share of the entries present, sparse factors would fill in completely.
_LEAST_DENSITY = 0.3
# Up to this many unknowns a dense LU takes about a millisecond, which any fallback may.
_LARGEST_DENSE_FALLBACK = 400

# Eliminating an independent set by a dense product pays if it leaves at most this share of the
# nodes as the core, and if its rows fill at least this share of the core's columns.
_LARGEST_CORE_SHARE = 0.8
_LEAST_CONSTRAINT_DENSITY = 0.1
# Quick tests that spare sparse patterns the search: the mean row, and the longest as a share of n.
_LEAST_MEAN_LENGTH = 12
_LEAST_LONGEST_SHARE = 1 / 16
# A pivot above this holds its unknown at zero, and adds nothing to the Schur complement.
_HELD = ABSENT / 1e3


class DenseSolver(Backend):
    """LAPACK's LU."""

    name = "dense"
    exchanges_rows = True
    regularization = PIVOTING_REGULARIZATION

    @classmethod
    def if_small(cls, system: Structure) -> Backend | None:
        return cls(system.pattern) if system.pattern.shape[0] <= _LARGEST_ALWAYS_DENSE else None

    @classmethod
    def if_well_filled(cls, system: Structure) -> Backend | None:
        pattern = system.pattern
        return cls(pattern) if pattern.entries > _LEAST_DENSITY * pattern.shape[0] ** 2 else None

    @classmethod
    def if_cheap(cls, pattern: Pattern) -> Backend | None:
        return cls(pattern) if pattern.shape[0] <= _LARGEST_DENSE_FALLBACK else None

    def __init__(self, pattern: Pattern) -> None:
        require_memory(pattern.shape[0] ** 2, "the dense factorization")
        self._pattern = pattern
        self._lu = dense.DenseLU(pattern.shape[0])

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        self._lu.load(self._pattern.indptr, self._pattern.indices, values)
        return self._lu.factor(diagonal, _threads.count())

    def solve(self, rhs: Vector, out: Vector) -> None:
        self._lu.solve(rhs, out)


class DenseSchurSolver(Backend):
    """For many dense constraints on few variables.

    The `outer` nodes, such as the multipliers, are an independent set, so their block is diagonal.
    The Schur complement on the other nodes, the core, is then one matrix product.
    """

    name = "diagonal + dense"
    regularization = 1e-11

    @classmethod
    def if_dense_constraints(cls, system: Structure) -> Backend | None:
        pattern = system.pattern
        n = pattern.shape[0]
        lengths = np.diff(pattern.indptr)
        if pattern.entries < _LEAST_MEAN_LENGTH * n or lengths.max() < _LEAST_LONGEST_SHARE * n:
            return None
        shortest_first = np.argsort(lengths, kind="stable")
        outer = block_search.independent_set(pattern.indptr, pattern.indices, shortest_first)
        core = n - np.count_nonzero(outer)
        if not 0 < core <= _LARGEST_CORE_SHARE * n:
            return None
        is_dense = lengths[outer].mean() >= _LEAST_CONSTRAINT_DENSITY * core
        return cls(pattern, outer) if is_dense else None

    def __init__(self, pattern: Pattern, outer: Mask) -> None:
        self._pattern = pattern
        self._core, self._outer = np.flatnonzero(~outer), np.flatnonzero(outer)
        core, count = len(self._core), len(self._outer)
        require_memory(2 * core * (core + 2 * count), "the dense factorization")
        self._place = np.argsort(np.concatenate([self._core, self._outer])).astype(np.int32)
        # With the core first, the matrix is [[square', beside'], [below, diag(own_diagonal)]].
        self._square = np.zeros((core, core))
        self._below, self._beside = np.zeros((2, count, core))
        self._own_diagonal = np.zeros(count)
        self._work = np.empty((2, count, core))
        self._lu = dense.DenseLU(core)
        self._values: Vector | None = None

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        threads = _threads.count()
        if values is not self._values:
            self._values = values
            dense.scatter(
                self._pattern.indptr, self._pattern.indices, values, self._place, len(self._core),
                self._square, self._below, self._beside, self._own_diagonal, threads,
            )  # fmt: skip
            self._symmetric = dense.are_opposite(self._below, self._beside)
        pivots = self._own_diagonal + diagonal[self._outer]
        self._inverse = 1 / pivots
        weights = np.where(np.abs(pivots) < _HELD, self._inverse, 0)
        schur = self._lu.matrix
        schur.fill(0)
        dense.subtract_weighted_product(
            schur, self._beside, self._below, weights, self._work, self._symmetric, threads
        )
        schur += self._square
        return self._lu.factor(diagonal[self._core], threads)

    def solve(self, rhs: Vector, out: Vector) -> None:
        outer_rhs = rhs[self._outer]
        core_rhs = rhs[self._core] - dgemv(1, self._beside.T, outer_rhs * self._inverse)
        core = np.empty(len(self._core))
        self._lu.solve(core_rhs, core)
        out[self._core] = core
        out[self._outer] = (outer_rhs - dgemv(1, self._below.T, core, trans=1)) * self._inverse
