"""Where the descent starts, and the size of its costs."""

from typing import NamedTuple

import numpy as np

from gnep._core.iterate.penalty import PenaltyPoint
from gnep._form.form import Form
from gnep._iteration.run import Run
from gnep._typing import Vector

# An exactly symmetric point would never be left, so each variable moves at random by about this.
_JITTER = 1e-3
_MARGIN = 1e-2  # from a bound, or as a share of a narrower box
_SHRINKINGS = (1.0, 1e-2, 1e-5)  # of both, in turn, while f is not finite
# The unit of length is 1, unless the start suggests another that is more than this factor off.
_LENGTH_TOLERANCE = 5
# The unit of cost is this share of what the steepest slope or curvature gives over that length.
_UNIT_SHARE = 0.1
# In that unit. A price that proves too low is raised, while a high one costs iterations.
_FIRST_MU, _PRICE = 0.1, 6
# A multiplier starts at mu over its slack or this: a broken constraint's would swamp the curvature.
_LEAST_SLACK = 1.0


class InteriorStart(NamedTuple):
    point: PenaltyPoint
    z: Vector  #: The one that the point works in.
    plain: Vector  #: f with all multipliers at zero: the costs' gradients, and the constraints.
    unit: float  #: Of cost.
    length: float  #: The unit of the variables.
    mu: float


class _Probe(NamedTuple):
    z: Vector
    plain: Vector
    slope: float  #: The steepest of the costs'.
    curvature: float


def interior_start(run: Run, given: Vector) -> InteriorStart | None:
    """A point near the given one and inside the bounds, or None if f is not finite there."""
    form, layout = run.form, run.form.layout
    x, length = given[: layout.variables], 1.0
    if probe := _probe(run, x, length):
        length = _length(form, x, probe)
    if not 1 / _LENGTH_TOLERANCE < length < _LENGTH_TOLERANCE:
        probe = _probe(run, x, length)
    if probe is None:
        return None
    z, plain, slope, curvature = probe
    steepest = max(slope * length, curvature * length**2)
    unit = _UNIT_SHARE * steepest if 0 < steepest < np.inf else 1.0
    mu, multipliers = _FIRST_MU * unit, slice(layout.first_multiplier, None)
    slacks = np.maximum(plain[multipliers], _LEAST_SLACK)
    z[multipliers] = np.where(form.lb[multipliers] == 0, mu / slacks, 0)
    sizes = layout.variables, layout.first_multiplier
    point = PenaltyPoint(form.lb, form.ub, z, *sizes, _PRICE * unit, mu)
    return InteriorStart(point, z, plain, unit, length, mu)


def _probe(run: Run, x: Vector, length: float) -> _Probe | None:
    """Move x inside its bounds and a little at random, and look at the costs there."""
    form, variables = run.form, len(x)
    lb, ub = form.lb[:variables], form.ub[:variables]
    room = np.minimum(ub - lb, length)
    jitter = _JITTER * room * np.random.default_rng(0).standard_normal(variables)
    z = np.zeros(form.size)
    for shrinking in _SHRINKINGS:
        margin = shrinking * _MARGIN * room
        inside = np.minimum(np.maximum(x, lb + margin), ub - margin) + shrinking * jitter
        z[:variables] = np.minimum(np.maximum(inside, lb + margin / 2), ub - margin / 2)
        plain = run.value(form.update_totals(z))
        if np.isfinite(plain).all():
            parts = plain[:variables], run.jacobian(z).diagonal()[:variables]
            return _Probe(z, plain, *(float(np.abs(part).max(initial=0)) for part in parts))
    return None


def _length(form: Form, x: Vector, probe: _Probe) -> float:
    """The middle one of three guesses: x's size, the bounds' width and a Newton step's length."""
    widths = (form.ub - form.lb)[: len(x)]
    widths = widths[widths < np.inf]
    guesses = (
        np.abs(x).sum() / max(len(x), 1) or 1.0,
        np.exp(np.log(widths).mean()) if len(widths) else 1.0,
        probe.slope / probe.curvature if probe.slope and 0 < probe.curvature < np.inf else 1.0,
    )
    middle = float(sorted(guesses)[1])
    return min(max(1.0, middle / _LENGTH_TOLERANCE), middle * _LENGTH_TOLERANCE)
