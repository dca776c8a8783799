"""Taking out of a linear problem the rows that need no solver, in a way that can be undone."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.restriction import RestrictedForm, without_fixed
from gnep._typing import Mask, Offsets, Vector


class _Bounds(NamedTuple):
    """Constraints on one variable each, now its bounds."""

    multipliers: Offsets
    variables: Offsets
    gradient: Vector  #: The slope of the variable's row in the multiplier.
    limit: Vector  #: The bound.


class PresolvedForm(RestrictedForm):
    """A restricted form with tighter bounds, whose multipliers go back to their constraints."""

    def __init__(
        self, base: Form, keep: Mask, held: Vector, box: tuple[Vector, Vector], bounds: _Bounds
    ) -> None:
        super().__init__(base, keep, held)
        self.lb, self.ub = box[0][keep], box[1][keep]
        self._bounds = bounds

    def restore(self, z: Vector) -> Vector:
        full = self.to_base(z)
        multipliers, variables, gradient, limit = self._bounds
        if len(multipliers):
            needed = -self.base.value(full)[variables] / gradient
            equality = self.base.lb[multipliers] < 0
            binding = needed * np.abs(gradient) > np.abs(full[variables] - limit)
            full[multipliers] = np.where(equality | binding, needed, 0)
        return self.base.restore(full)


def presolved(form: Form) -> Form:
    """The form without fixed variables and, if it is linear, without its trivial rows.

    Those are empty rows, rows that determine their own unknown, constraints on one variable, and
    constraints that repeat a tighter one.
    """
    form = without_fixed(form)
    if not form.affine or form.size == 0:
        return form
    zero = np.zeros(form.size)
    matrix = form.jacobian(zero).to_scipy().copy()
    q = form.value(zero)
    matrix.eliminate_zeros()
    columns = matrix.T.tocsr()
    lb, ub = form.lb.copy(), form.ub.copy()
    held = _determined(matrix, columns, q, lb, ub)
    keep = np.isnan(held)

    # An unknown is a multiplier by its structure, so that a bare LCP gains too.
    is_equality = np.isinf(lb) & np.isinf(ub)
    candidates = keep & (matrix.diagonal() == 0) & np.isinf(ub) & ((lb == 0) | is_equality)
    keep[_repeated(matrix, columns, q, candidates, is_equality)] = False
    bounds = _as_bounds(matrix, columns, q, (lb, ub), candidates & keep, keep & ~candidates)
    keep[bounds.multipliers] = False
    fixed = keep & (lb == ub)
    held[fixed], keep[fixed] = lb[fixed], False
    return form if keep.all() else PresolvedForm(form, keep, np.nan_to_num(held), (lb, ub), bounds)


def _determined(
    matrix: sp.csr_array, columns: sp.csr_array, q: Vector, lb: Vector, ub: Vector
) -> Vector:
    """The unknowns that their own row alone determines; NaN for the others."""
    counts, diagonal = np.diff(matrix.indptr), matrix.diagonal()
    value = np.full(len(q), np.nan)
    own = (counts == 1) & (diagonal > 0)
    value[own] = -q[own] / diagonal[own]
    constant = (counts == 0) & (q != 0)
    value[constant] = -np.inf * q[constant]
    value[(counts == 0) & (q == 0) & (np.diff(columns.indptr) == 0)] = 0
    value = np.clip(value, lb, ub)
    return np.where(np.isfinite(value), value, np.nan)


def _repeated(
    matrix: sp.csr_array, columns: sp.csr_array, q: Vector, candidates: Mask, is_equality: Mask
) -> Offsets:
    """Constraints whose row and column are positive multiples of those of one that implies them."""
    probe = np.random.default_rng(0).uniform(1, 2, len(q))
    rows = np.flatnonzero(candidates & (np.diff(matrix.indptr) > 0) & (np.diff(columns.indptr) > 0))
    size, column_size = (
        abs(part[rows]).max(axis=1).toarray().ravel() for part in (matrix, columns)
    )
    # Equal products with a random vector mean equal rows. A mistake could not pass for a solution,
    # since the answer is checked against the whole problem.
    hashes = (matrix[rows] @ probe) / size, (columns[rows] @ probe) / column_size
    keys = np.stack([*np.round(hashes, 11), is_equality[rows]])
    slack = q[rows] / size
    order = np.lexsort((slack, *keys))
    same = np.all(keys[:, order[1:]] == keys[:, order[:-1]], axis=0)
    agree = np.isclose(slack[order[1:]], slack[order[:-1]], rtol=1e-14, atol=0)
    return rows[order[1:]][same & (agree | ~is_equality[rows[order[1:]]])]


def _as_bounds(
    matrix: sp.csr_array,
    columns: sp.csr_array,
    q: Vector,
    box: tuple[Vector, Vector],
    candidates: Mask,
    plain: Mask,
) -> _Bounds:
    """Tighten the box by one constraint on each of the `plain` unknowns that has any."""
    lb, ub = box
    rows = np.flatnonzero(
        candidates & (np.diff(matrix.indptr) == 1) & (np.diff(columns.indptr) == 1)
    )
    variables, slope = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    gradient, limit = columns.data[columns.indptr[rows]], -q[rows] / slope
    usable = plain[variables] & (columns.indices[columns.indptr[rows]] == variables)
    usable &= (slope * gradient < 0) & (lb[variables] <= limit) & (limit <= ub[variables])
    chosen = np.flatnonzero(usable)[np.unique(variables[usable], return_index=True)[1]]
    rows, variables, gradient, limit = (
        rows[chosen],
        variables[chosen],
        gradient[chosen],
        limit[chosen],
    )
    equality = lb[rows] < 0
    lb[variables] = np.where(equality | (gradient < 0), limit, lb[variables])
    ub[variables] = np.where(equality | (gradient > 0), limit, ub[variables])
    return _Bounds(rows, variables, gradient, limit)
