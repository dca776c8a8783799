"""CHOLMOD, through scikit-sparse 0.4 or 0.5, for symmetric positive definite systems."""

import warnings
from functools import cache
from types import ModuleType

import numpy as np
import scipy.sparse as sp

from gnep import _threads
from gnep._linalg.backend import PIVOTING_REGULARIZATION, Backend
from gnep._sparse import Matrix, Pattern, merge_entries
from gnep._typing import Vector

HOW_TO_INSTALL = (
    'linear_solver="cholmod" needs scikit-sparse. Install SuiteSparse (on Debian or Ubuntu: apt '
    "install libsuitesparse-dev libopenblas0), then gnep's extra: pip install '.[cholmod]'. The "
    'default, "auto", works without it'
)
# Relative to the largest entry: what rounding may account for.
_SYMMETRY_TOLERANCE = 1e-13


@cache
def module() -> ModuleType | None:
    """`sksparse.cholmod`, or None if it is not installed."""
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    _threads.find_new_libraries()  # it brings a BLAS of its own
    found: ModuleType = cholmod
    return found


def _is_symmetric(matrix: Matrix) -> bool:
    whole = matrix.to_scipy()
    largest = np.abs(matrix.values).max(initial=0)
    return bool(abs(whole - whole.T).max() <= _SYMMETRY_TOLERANCE * largest)


class _Refactorable:
    """A factor of scikit-sparse 0.5, whose defaults suit a single, well-conditioned matrix."""

    def __init__(self, cholmod: ModuleType, lower: sp.csc_array) -> None:
        self._cholmod = cholmod
        self._symbolic = cholmod.CholeskyFactor(
            lower, lower=True, order="default", supernodal_mode="supernodal"
        )

    def factorize(self, lower: sp.csc_array) -> None:
        # Factoring leaves a factor simplicial, and CHOLMOD would then go on without BLAS.
        self._numeric = self._symbolic.copy()
        self._numeric.factorize(lower)

    def solve(self, rhs: Vector) -> Vector:
        # It warns of a wide range of pivots, which every interior-point system has.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", self._cholmod.CholmodWarning)
            try:
                return np.asarray(self._numeric.solve(rhs))
            except self._cholmod.CholmodError:  # the range is infinite
                return np.full(len(rhs), np.nan)


class CholmodSolver(Backend):
    """`factor` fails on a matrix that is not symmetric positive definite."""

    name = "cholmod"
    definite_only = True
    regularization = PIVOTING_REGULARIZATION

    @classmethod
    def if_symmetric(cls, matrix: Matrix) -> Backend | None:
        return cls(matrix.pattern) if _is_symmetric(matrix) else None

    def __init__(self, pattern: Pattern) -> None:
        # The lower triangle by columns is the upper one by rows. Its diagonal is stored in full.
        n, rows = pattern.shape[0], pattern.rows()
        self._pattern = pattern
        self._upper = pattern.indices >= rows
        diagonal = np.arange(n, dtype=np.int32)
        stored, places = merge_entries(
            pattern.shape,
            np.concatenate([rows[self._upper], diagonal]),
            np.concatenate([pattern.indices[self._upper], diagonal]),
        )
        self._places, self._diagonal = places[:-n], places[-n:]
        self._lower = sp.csc_matrix(
            (np.ones(stored.entries), stored.indices, stored.indptr), (n, n)
        )
        self._values: Vector | None = None

        cholmod = module()
        if cholmod is None:
            raise ImportError(HOW_TO_INSTALL)
        self._cholmod = cholmod
        # Supernodal mode, since the simplicial one accepts an indefinite matrix in silence.
        if hasattr(cholmod, "cho_factor"):
            self._lower = sp.csc_array(self._lower)
            factor = _Refactorable(cholmod, self._lower)
            self._factorize, self._solve = factor.factorize, factor.solve
        else:
            factor = cholmod.analyze(self._lower, mode="supernodal")
            self._factorize, self._solve = factor.cholesky_inplace, factor.solve_A

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._symmetric = _is_symmetric(Matrix(self._pattern, values))
            self._values = values
        if not self._symmetric:
            return False
        self._lower.data.fill(0)
        self._lower.data[self._places] = values[self._upper]
        self._lower.data[self._diagonal] += diagonal
        try:
            with _threads.serial_openmp():
                self._factorize(self._lower)
        except self._cholmod.CholmodError:
            return False
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        out[:] = self._solve(rhs)
