"""The signs that a solution forces on f, and the proof that they cannot all hold.

Where z_i has no upper bound a solution has f_i >= 0, and where it has no lower bound f_i <= 0. For
a multiplier's row that is its constraint. So if weights y have those same signs, y'f >= 0 at every
solution, and a y for which y'f < 0 throughout the bounds proves that there is none.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._typing import Mask, Vector

#: A proof is exact for data that differ from the given by at most this, relatively, entry by entry.
ROUNDING = 1e-13
#: A proof's margin must be at least this share of the terms that were added up to get it.
SAFETY = 1e-9
_MAX_NESTING = 8  # levels of totals within totals


class Proof(NamedTuple):
    weights: Vector  #: y, with an entry for each row of the form.
    margin: float  #: y'f is at most minus this, throughout the bounds.
    #: That of y'f: positive where the proof needs an upper bound, negative for a lower one.
    gradient: Vector


class Signs:
    """The sign conditions on some rows that are linear or concave, by their tangents at a point."""

    def __init__(self, form: Form, rows: Mask, point: Vector) -> None:
        self.form, self.point = form, point
        f, jacobian = form.value(point), form.jacobian(point).to_scipy()
        curvature, usable = form.curvature(), form.linear_rows()
        diagonals = sp.csr_array(jacobian.shape) if curvature is None else curvature.to_scipy()
        usable = usable | (np.diff(diagonals.indptr) > 0)
        usable &= np.isfinite(f + abs(jacobian) @ np.ones(form.size))
        self.rows = np.flatnonzero(rows & usable & (np.isinf(form.lb) | np.isinf(form.ub)))
        self.values, self.slopes = f[self.rows], jacobian[self.rows]
        self.curvature = diagonals[self.rows]
        #: Whether the weight may be positive, since f >= 0 is needed, and whether negative.
        self.up, self.down = np.isinf(form.ub[self.rows]), np.isinf(form.lb[self.rows])

    def signed(self, weights: Vector) -> Vector:
        """The weights, with zero for those of the wrong sign."""
        return np.where(np.where(weights > 0, self.up, self.down), weights, 0.0)

    def hold(self, tol: float) -> bool:
        """Whether the point meets them."""
        return bool(np.all(np.abs(self.signed(-self.values)) <= tol))

    def combine(self, weights: Vector) -> tuple[Vector, Vector, Vector]:
        """The gradient of y'f, the size of each entry's terms, and its curvature in each."""
        sizes = abs(self.slopes).T @ np.abs(weights)
        return self.slopes.T @ weights, sizes, self.curvature.T @ weights

    def prove(self, weights: Vector, tol: float) -> Proof | None:
        """The proof, if these weights show that every point misses some condition by over `tol`."""
        weights = self.signed(weights)
        slope, sizes, curvature = self.combine(weights)
        if not np.isfinite(sizes).all() or np.any(curvature < 0):
            return None
        slope[np.abs(slope) <= ROUNDING * sizes] = 0
        # Each coordinate goes as far as helps. Of its curvature only a rounding error's worth is
        # sure to hold whatever the others do.
        sloped = np.flatnonzero(slope)
        curvature = ROUNDING * curvature
        with np.errstate(divide="ignore", over="ignore"):
            wanted = slope[sloped] / curvature[sloped]
        room = (self.form.lb - self.point)[sloped], (self.form.ub - self.point)[sloped]
        move = np.clip(wanted, *room)
        if not np.isfinite(move).all():
            return None
        gain = float(move @ (slope[sloped] - curvature[sloped] * move / 2))
        margin = -float(weights @ self.values) - gain
        terms = np.abs(weights) @ np.abs(self.values) + sizes @ np.abs(self.point) + gain
        if not margin > SAFETY * terms + tol * np.abs(weights).sum():
            return None
        slope[sloped[move == wanted]] = 0
        everywhere = np.zeros(self.form.size)
        everywhere[self.rows] = weights
        return Proof(everywhere, margin, slope)


def follow_totals(form: Form, direction: Vector, point: Vector) -> Vector:
    """The direction of z in which the variables move as given and the totals move with them."""
    layout, jacobian = form.layout, form.jacobian(point)
    totals = slice(layout.variables, layout.first_multiplier)
    moved = np.zeros(form.size)
    moved[: layout.variables] = direction[: layout.variables]
    for _ in range(_MAX_NESTING if layout.totals else 0):
        moved[totals] -= (jacobian @ moved)[totals]
    return moved


def is_feasible_ray(form: Form, point: Vector, direction: Vector, tol: float) -> bool:
    """Whether the constraints hold at the point, and the direction never leaves them."""
    constraints = np.arange(form.size) >= form.layout.variables
    f, jacobian = form.value(point), form.jacobian(point).to_scipy()
    rates, sizes = jacobian @ direction, abs(jacobian) @ np.abs(direction)
    rates[np.abs(rates) <= ROUNDING * sizes] = 0
    meets = np.where(np.isinf(form.lb), np.abs(f) <= tol, f >= -tol)
    stays = np.where(np.isinf(form.lb), rates == 0, rates >= 0)

    is_linear, curvature = form.linear_rows(), form.curvature()
    if curvature is not None:
        is_linear |= (np.diff(curvature.pattern.indptr) > 0) & (curvature @ np.abs(direction) == 0)
    untouched = sp.csr_array(jacobian, copy=True)
    untouched.data[:] = 1
    is_linear |= untouched @ np.abs(direction) == 0
    return bool(np.all((meets & stays & is_linear)[constraints]))
