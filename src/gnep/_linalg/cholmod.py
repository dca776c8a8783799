"""CHOLMOD, through scikit-sparse 0.4 or 0.5, for symmetric positive definite systems."""

import warnings
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep import _threads
from gnep._linalg.backend import PIVOTING_REGULARIZATION
from gnep._sparse import Matrix, Pattern, merge_entries
from gnep._typing import Vector

HOW_TO_INSTALL = (
    'linear_solver="cholmod" needs scikit-sparse. Install SuiteSparse (on Debian or Ubuntu: apt '
    "install libsuitesparse-dev libopenblas0), then gnep's extra: pip install '.[cholmod]'. The "
    'default, "auto", works without it'
)


@cache
def module() -> Any:
    """`sksparse.cholmod`, or None if it is not installed."""
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    _threads.find_new_libraries()  # it brings a BLAS of its own
    return cholmod


def is_symmetric(matrix: Matrix) -> bool:
    whole = matrix.to_scipy()
    return bool(abs(whole - whole.T).max() <= 1e-13 * np.abs(matrix.values).max(initial=0))


class _Refactorable:
    """A factor of scikit-sparse 0.5, whose defaults suit a single, well-conditioned matrix."""

    def __init__(self, lower: Any) -> None:
        self._symbolic = module().CholeskyFactor(
            lower, lower=True, order="default", supernodal_mode="supernodal"
        )

    def factorize(self, lower: Any) -> None:
        # Factoring leaves a factor simplicial, and CHOLMOD would then go on without BLAS.
        self._numeric = self._symbolic.copy()
        self._numeric.factorize(lower)

    def solve(self, rhs: Vector) -> Any:
        # It warns of a wide range of pivots, which every interior-point system has.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", module().CholmodWarning)
            try:
                return self._numeric.solve(rhs)
            except module().CholmodError:  # the range is infinite
                return np.nan


class CholmodSolver:
    """`factor` fails on a matrix that is not symmetric positive definite."""

    name, pivots, regularization = "cholmod", False, PIVOTING_REGULARIZATION

    def __init__(self, pattern: Pattern) -> None:
        # The lower triangle by columns is the upper one by rows. Its diagonal is stored in full.
        n, rows = pattern.shape[0], pattern.rows()
        self._pattern, self._upper = pattern, pattern.indices >= rows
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
        # Supernodal mode, since the simplicial one accepts an indefinite matrix in silence.
        if hasattr(cholmod, "cho_factor"):
            self._lower = sp.csc_array(self._lower)
            factor = _Refactorable(self._lower)
            self._factorize, self._solve = factor.factorize, factor.solve
        else:
            factor = cholmod.analyze(self._lower, mode="supernodal")
            self._factorize, self._solve = factor.cholesky_inplace, factor.solve_A

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        if values is not self._values:
            self._values, self._symmetric = values, is_symmetric(Matrix(self._pattern, values))
        if not self._symmetric:
            return False
        self._lower.data.fill(0)
        self._lower.data[self._places] = values[self._upper]
        self._lower.data[self._diagonal] += diagonal
        try:
            with _threads.serial_openmp():
                self._factorize(self._lower)
        except module().CholmodError:
            return False
        return True

    def solve(self, rhs: Vector, out: Vector) -> None:
        out[:] = self._solve(rhs)
