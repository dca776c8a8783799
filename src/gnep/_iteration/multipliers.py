"""Estimating the multipliers that a start leaves out."""

import numpy as np

from gnep._form.form import Form
from gnep._linalg.backend import ABSENT
from gnep._linalg.system import NewtonSystem
from gnep._typing import Mask, Vector

# A constraint or bound this near counts as active. It allows for another solver's tolerance.
_NEAR = 1e-5
# Of the equilibrated diagonal. It keeps the step finite where the costs alone have no curvature.
_SHIFT = 1e-6
# A longer step, relative to the largest variable, says that z is near no solution.
_REACH = 1.0
_MOST_GROWTH = 2  # and so does one that would multiply the residual by more than this
_MOST_BROKEN = 0.25  # or an inequality that is broken by this share of the residual, and of 1
_MOST_PASSES = 4
_ACCURACY = 1e-6


def with_multipliers(form: Form, z: Vector, missing: Mask, system: NewtonSystem) -> Vector | None:
    """z with the missing multipliers of a Newton step on the constraints that are active at z.

    At a solution that step does not move, and they are exact. Constraints whose multipliers come
    out negative are dropped, and the step is taken again. None means that z is far off.
    """
    variables, first_multiplier = form.layout.variables, form.layout.first_multiplier
    z = np.where(missing, 0, form.project(z))
    f = form.value(z)
    if not np.isfinite(f).all():
        return None
    residual, is_inequality = form.residual(z, f), missing & np.isfinite(form.lb)
    if -f.min(initial=0, where=is_inequality) > _MOST_BROKEN * max(residual, 1):
        return None
    jacobian = form.jacobian(z)
    # The sign that a held variable's row must have; zero for the others.
    pressed = (z - form.lb <= _NEAR).astype(np.float64) - (form.ub - z <= _NEAR)
    pressed[first_multiplier:] = 0
    held = (pressed != 0) | (is_inequality & (f > _NEAR))
    held[first_multiplier:] |= ~missing[first_multiplier:]
    shift = _SHIFT * system.scale_of(jacobian) ** 2
    shift[variables:] = 0
    reach = _REACH * np.abs(z[:variables]).max(initial=0) + _NEAR
    too_much = _MOST_GROWTH * residual
    for _ in range(_MOST_PASSES):
        if not system.factor(jacobian, np.where(held, ABSENT, shift), tentative=True):
            return None
        step = system.solve(np.where(held, 0, -f), accuracy=_ACCURACY)
        f_after, move = f + system.product, np.abs(step[:variables]).max(initial=0)
        is_worse = move > _NEAR and not form.residual(z + step, f_after) < too_much
        if is_worse or not (system.error < 1 and move <= reach):
            return None
        wrong = np.where(held, pressed * f_after, is_inequality * step) < -_NEAR
        if not wrong.any():
            break
        held ^= wrong
    return form.project(z + np.where(~held, step, 0))
