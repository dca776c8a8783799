"""Where the descent starts, and the size of its costs."""

from typing import NamedTuple

import numpy as np

from gnep._core.iterate.penalty import PenaltyPoint
from gnep._iteration.run import Run
from gnep._typing import Vector

# An exactly symmetric point would never be left, so each variable moves at random by about this.
_JITTER = 1e-3
_MARGIN = 1e-2  # from a bound, or as a share of a narrower box
_SHRINKINGS = (1.0, 1e-2, 1e-5)  # of both, in turn, while f is not finite
# The unit of cost is this share of the steepest slope or curvature at the start.
_UNIT_SHARE = 0.1
# In that unit. A price that proves too low is raised, while a high one costs iterations.
_FIRST_MU, _PRICE = 0.1, 10
# A multiplier starts at mu over its slack or this: a broken constraint's would swamp the curvature.
_LEAST_SLACK = 1.0


class InteriorStart(NamedTuple):
    point: PenaltyPoint
    z: Vector  #: The one that the point works in.
    plain: Vector  #: f with all multipliers at zero: the costs' gradients, and the constraints.
    unit: float  #: Of cost.
    mu: float


def interior_start(run: Run, given: Vector) -> InteriorStart | None:
    """A point near the given one and inside the bounds, or None if f is not finite there."""
    form, layout = run.form, run.form.layout
    variables, first_multiplier = layout.variables, layout.first_multiplier
    lb, ub = form.lb[:variables], form.ub[:variables]
    room = np.minimum(ub - lb, 1)
    jitter = _JITTER * room * np.random.default_rng(0).standard_normal(variables)
    z = np.zeros(form.size)
    for shrinking in _SHRINKINGS:
        margin = shrinking * _MARGIN * room
        inside = np.clip(given[:variables], lb + margin, ub - margin) + shrinking * jitter
        z[:variables] = np.clip(inside, lb + margin / 2, ub - margin / 2)
        plain = run.value(form.update_totals(z))
        if np.isfinite(plain).all():
            break
    else:
        return None

    curvatures = run.jacobian(z).diagonal()[:variables]
    steepest = max(np.abs(plain[:variables]).max(initial=0), np.abs(curvatures).max(initial=0))
    unit = _UNIT_SHARE * steepest if 0 < steepest < np.inf else 1.0
    mu, multipliers = _FIRST_MU * unit, slice(first_multiplier, None)
    slacks = np.maximum(plain[multipliers], _LEAST_SLACK)
    z[multipliers] = np.where(form.lb[multipliers] == 0, mu / slacks, 0)
    point = PenaltyPoint(form.lb, form.ub, z, variables, first_multiplier, _PRICE * unit, mu)
    return InteriorStart(point, z, plain, unit, mu)
