"""How near a point is to a solution, beside the size of the terms in each row."""

import math

import numpy as np

from gnep import _threads
from gnep._core.sparse import csr
from gnep._form.form import AffineForm, Form
from gnep._sparse import Matrix
from gnep._typing import Vector

_EPS = float(np.finfo(float).eps)
# A row's terms carry rounding errors from the whole solve, not only from their own sum.
_ROUNDING = 1e3 * _EPS
_LAST_BITS = 4 * _EPS
# An almost solved point misses by at most this share of the size of the problem's data.
_NEAR = 1e-6
# Rounding that spreads from large rows to others excuses at most this many times the tolerance.
_MAX_SPREAD = 100
# A success stands unless other arithmetic finds this many times the tolerance.
_REFUTING = 5
_LONGEST_PLAIN_SUM = 32  # in a longer one, the errors are the sum's and not the point's
_ROWS_AT_A_TIME = 4096  # so that the check makes no array as large as the Jacobian
_OUTGROWN = 10  # a solution this much smaller would round a digit less


class _Rows:
    """Each row's value, and the sizes of its linearization's terms, coefficients and constant."""

    def __init__(self, form: Form, z: Vector) -> None:
        self.f = form.value(z)
        jacobian = form.jacobian(z)
        parts = jacobian.pattern.indptr, jacobian.pattern.indices, jacobian.values
        self.terms, self.norms = csr.term_sizes(*parts, z, _threads.count())
        self.constants = np.abs(self.f - jacobian @ z)

    def data_size(self, form: Form, z: Vector) -> float:
        """The size of z that the constants and the active bounds call for."""
        counted = (self.norms > 0) & (form.lb < form.ub)
        constants = self.constants[counted] / self.norms[counted]
        bounds = np.abs(z)[(z == form.lb) | (z == form.ub)]
        return float(max(constants.max(initial=0), bounds.max(initial=0)))

    def allowance(self, form: Form, z: Vector, rtol: float) -> Vector:
        """rtol times the size of the terms that each row's residual is made of."""
        # A point that has run off to infinity has huge terms too, and must not pass for them.
        cap = max(math.sqrt(rtol), _NEAR) * self.data_size(form, z) * self.norms
        of_f = np.nan_to_num(np.minimum(rtol * (self.terms + self.constants), cap), posinf=0)
        # A residual that is smaller than f is a distance to a bound, in the units of z.
        is_distance = row_residuals(form, z, self.f) < np.abs(self.f)
        return np.where(is_distance & (np.abs(self.f) > of_f), rtol * np.abs(z), of_f)


def row_residuals(form: Form, z: Vector, f: Vector | None = None) -> Vector:
    """The size of each row's natural residual; infinite where f is not finite."""
    f = form.value(z) if f is None else f
    return np.nan_to_num(np.abs(form.residuals(z, f)) + 0 * f, nan=np.inf, posinf=np.inf)


def passes(form: Form, z: Vector, residual: float, tol: float, rtol: float) -> bool:
    """Whether a point with this largest residual is a solution, to these tolerances."""
    if residual <= tol or not rtol or not math.isfinite(residual):
        return residual <= tol
    rows = _Rows(form, z)
    return bool(
        np.all(row_residuals(form, z, rows.f) <= np.maximum(tol, rows.allowance(form, z, rtol)))
    )


def refuted(form: Form, z: Vector, tol: float, rtol: float) -> Vector | None:
    """The rows' residuals by other arithmetic, if that refutes a success.

    Refinement can tune a point to the rounding of its own sums, however far above `tol` that is.
    So each row is summed exactly. A short one must also pass in plain sums, as a user checks it.
    """
    if not isinstance(form, AffineForm):
        return None
    pattern, values = form.matrix.pattern, form.matrix.values
    if _EPS * math.sqrt(z.dot(z) * values.dot(values) / form.size) < tol:
        return None  # Terms of this size round by less.
    parts = pattern.indptr, pattern.indices, values
    exact = csr.evaluate_exactly(*parts, z, form.offset, _threads.count())
    plain = _plain_product(form.matrix, z) + form.offset
    # A sum that rounds in one order can round by a last bit of its terms in another.
    sizes = csr.term_sizes(*parts, z, _threads.count())[0]
    uncertainty = np.maximum(np.abs(plain - exact), (plain != exact) * _EPS / 2 * sizes)
    uncertainty *= np.diff(pattern.indptr) <= _LONGEST_PLAIN_SUM
    low, high = exact - uncertainty, exact + uncertainty
    rows = np.maximum(row_residuals(form, z, low), row_residuals(form, z, high))
    allowed = np.maximum(tol, _Rows(form, z).allowance(form, z, rtol)) if rtol else tol
    return rows if np.any(rows > _REFUTING * allowed) else None


def _plain_product(matrix: Matrix, z: Vector) -> Vector:
    """The product with each term rounded, and each row summed from its last term to its first."""
    indptr, indices = matrix.pattern.indptr, matrix.pattern.indices
    product = np.empty(len(indptr) - 1)
    for first in range(0, len(product), _ROWS_AT_A_TIME):
        starts = indptr[first : first + _ROWS_AT_A_TIME + 1]
        entries, count = slice(starts[0], starts[-1]), len(starts) - 1
        terms = matrix.values[entries] * z[indices[entries]]
        rows = np.repeat(np.arange(count), np.diff(starts))
        product[first : first + count] = np.bincount(rows[::-1], terms[::-1], count)
    return product


def only_rounding_left(form: Form, z: Vector, tol: float, *, strict: bool = False) -> bool:
    """Whether each row's residual is within `tol` or within the rounding error of its terms.

    With `strict`, only the last few bits count as rounding: no further step could do much better.
    """
    residuals = row_residuals(form, z)
    if not np.isfinite(residuals).all():
        return False
    rows = _Rows(form, z)
    if not np.isfinite(rows.terms).all():
        return False
    # A point that has run off to infinity has huge terms too, but is no nearer a solution for it.
    data = rows.data_size(form, z)
    allowed = np.minimum(
        (_LAST_BITS if strict else _ROUNDING) * rows.terms, _NEAR * data * rows.norms
    )
    # Where f is surely not zero, the residual is a distance to a bound, in the units of z.
    allowed = np.where(np.abs(rows.f) <= allowed, allowed, np.minimum(allowed, _NEAR * data))
    # Each step spreads the rounding of the large rows a little over the others.
    spread = min(residuals[residuals <= allowed].max(initial=0), _MAX_SPREAD * tol)
    return bool(np.all(residuals <= np.maximum(max(tol, spread), allowed)))


def outgrows_data(form: Form, z: Vector) -> bool:
    """Whether z is so much larger than the data that a smaller solution may well exist."""
    return bool(np.abs(z).max() > _OUTGROWN * _Rows(form, z).data_size(form, z))
