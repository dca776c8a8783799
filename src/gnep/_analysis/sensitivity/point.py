"""A solution, made exact enough to tell which bounds hold it."""

import math

import numpy as np

from gnep._analysis.active_set import HeldSystem
from gnep._form.form import Form
from gnep._iteration.active_set import LOWER, UPPER, ActiveSet
from gnep._sparse import Matrix
from gnep._typing import Vector

_EXACT = 1e-10  # a residual that needs no sharpening
_MAX_STEPS = 8
# A value counts as zero up to this many times the residual, plus this share of its terms.
_ERROR_FACTOR, _ROUNDING = 10, 1e-12
# At a multiple root a Newton step is longer than this, relatively, and the next is over this share
# of it. For x^k the share is a quarter or more.
_NOTICEABLE_STEP, _SLOW_CONTRACTION = 1e-7, 0.2


class Point:
    """A point of a form, with the rows that are on their bounds."""

    def __init__(
        self, form: Form, z: Vector, known: HeldSystem | None = None, *, rough: bool = False
    ) -> None:
        """A `rough` point takes its signs as they are; another allows for its error."""
        self.form = form
        self.z, self.f = z, form.value(z)
        self.residual = form.residual(z, self.f)
        jacobian = known.jacobian if known and form.affine else form.jacobian(z)
        self._active = ActiveSet.at(form, z, self.f)

        below, above = z - form.lb, form.ub - z
        #: How far each row is from being both on a bound and free to leave it.
        self.clearance = np.maximum(np.minimum(below, above), np.abs(self.f))
        terms = Matrix(jacobian.pattern, np.abs(jacobian.values)) @ np.abs(z)
        terms[~np.isfinite(terms)] = 0
        error = max(0 if rough else self.residual, _EXACT)
        margin = _ERROR_FACTOR * error + _ROUNDING * np.maximum(terms, np.abs(z))
        #: Weakly active: on a bound, with a multiplier of zero. These count as held.
        self.weak = (self.clearance <= margin) & (form.lb < form.ub)
        side, weak = self._active.side, np.flatnonzero(self.weak)
        side[weak] = np.where(below[weak] <= above[weak], LOWER, UPPER)
        self.lower, self.upper = side == LOWER, side == UPPER

        held = self._active.held
        same = known and form.affine and np.array_equal(known.held, held)
        self.system: HeldSystem = known if known and same else HeldSystem(jacobian, held)

    def newton_step(self, z: Vector, f: Vector) -> Vector:
        """From z, with this point's Jacobian and bounds."""
        return self._active.newton_step_by(self.system.solve, self.system.jacobian, z, f)

    def sharpened(self) -> "Point":
        """This rough point, after Newton steps if its error could hide or feign a kink."""
        form = self.form
        best = point = self
        for _ in range(_MAX_STEPS):
            if best.residual <= _EXACT or best.clearance.min() > math.sqrt(best.residual):
                break
            step = point.newton_step(point.z, point.f)
            if not np.isfinite(step).all():
                break
            # A wrong guess at the bounds raises the residual, and the next step corrects it.
            point = Point(form, form.project(point.z + step), point.system, rough=True)
            best = point if point.residual < best.residual else best
        return best if best.residual <= _EXACT else Point(form, best.z, best.system)

    def is_multiple_root(self) -> bool:
        """Whether J is singular at the exact solution, as it is for x^3 = 0, though not here.

        Newton's steps then shrink by a constant factor, where otherwise they collapse.
        """
        if self.form.affine:
            return False
        first = self.newton_step(self.z, self.f)
        if not np.abs(first).max() > _NOTICEABLE_STEP * (1 + np.abs(self.z).max()):
            return False
        z = self.form.project(self.z + first)
        second = self.newton_step(z, self.form.value(z))
        return bool(np.abs(second).max() > _SLOW_CONTRACTION * np.abs(first).max())
