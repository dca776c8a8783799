"""Where the interior-point method starts."""

import math
from typing import NamedTuple

import numpy as np

from gnep import _threads
from gnep._core.iterate import interior_start
from gnep._core.iterate.barrier import Barrier
from gnep._form.form import Form
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._sparse import Matrix
from gnep._typing import Vector
from gnep.methods._interior_point.scale import balance_objective

# A start keeps at least this share of a box's width from either bound, if it can.
_BOX_MARGIN = 0.3
# A violation of this size says that the solution is of another size than a default start.
_FAR_FROM_FEASIBLE = 300
# A constraint with this many times more room than any row is violated by, such as a side of 1e10,
# is taken for inactive. If it does bind after all, that costs some iterations.
_INACTIVE_RATIO = 1e3
_ACCURACY = 1e-2  # of the start's step, which only sets sizes
_OUTLYING_DUAL = 10  # times the mean; multipliers that spread less are all of one kind
_MIN_DEPTH = 1e-2  # for a problem whose step is zero
_MIN_MU = 1e-2  # for a start at which f is zero
# A steep cost can grow a hundredfold over one such backtracking step, so they are small.
_BACKTRACK, _MAX_BACKTRACKS = 0.7, 30
# How far inside its bounds a nonlinear start goes. The user's own start is moved less.
_MARGIN, _MARGIN_IF_GIVEN = 1.0, 0.1
_OTHER_MARGINS = (1e-2, 1e-5, 10.0)  # in turn, while f is not finite


def linear_start(
    run: Run, z: Vector, f: Vector, spread: float, work: Workspace
) -> tuple[Barrier, Vector]:
    """Mehrotra's start: solve with a proximal term in place of the bounds, then move well inside.

    It overwrites z, a point within the bounds with f = f(z). Sizes are those of the equilibrated
    problem, so the units of the variables and of the objective do not matter.
    """
    form, system = run.form, run.system
    lb, ub = form.lb, form.ub
    matrix = run.jacobian(z)
    tangent = None if form.affine else _Tangent(z.copy(), f.copy(), matrix)
    scale = system.scale_of(matrix)
    balance_objective(form, matrix, scale, z, f, run.tol)
    scale = interior_start.rescale_inactive_rows(lb, ub, scale, z, f, _INACTIVE_RATIO)
    interior_start.proximal_system(lb, ub, scale, f, work.diagonal, work.rhs, _threads.count())
    if factored := system.factor(matrix, work.diagonal):
        system.solve(work.rhs, accuracy=_ACCURACY, out=work.dz)
    if not (factored and system.error < 1):
        work.dz.fill(0)
    violation, mean_dual, dual = interior_start.take_step(lb, ub, scale, z, work.dz)

    point = _barrier(run, z, work)
    if tangent is None:
        primal = max(violation, mean_dual)
        # In a network the largest multiplier belongs to a few rows, and a start sized by it is too
        # far out. A decomposable problem keeps it: its early active set needs a well-centred point.
        if dual > _OUTLYING_DUAL * mean_dual and not run.is_decomposable:
            primal = math.sqrt(primal * mean_dual)
            dual = dual**0.25 * mean_dual**0.75
        mean_margin = point.enter(scale, spread * _depth(primal), _BOX_MARGIN)
        f = run.value(z)
    else:
        mean_margin, f = _enter_near_tangent(run, point, tangent, scale, spread * _depth(mean_dual))
    point.set_duals(f, mean_margin * spread * _depth(dual))
    return point, f


def _depth(size: float) -> float:
    """How far from zero slacks or multipliers of this size start."""
    return 0.5 * size + _MIN_DEPTH


def _barrier(run: Run, z: Vector, work: Workspace) -> Barrier:
    form = run.form
    split = form.layout.first_multiplier
    return Barrier(form.lb, form.ub, z, split, work.diagonal, work.rhs, work.pair, _threads.count())


class _Tangent(NamedTuple):
    """The linear model of f at z."""

    z: Vector
    f: Vector
    jacobian: Matrix


def _enter_near_tangent(
    run: Run, point: Barrier, tangent: _Tangent, scale: Vector, depth: float
) -> tuple[float, Vector]:
    """Move inside the bounds, and back towards the tangent's point until f is near that model.

    Newton's method comes down a steep cost, such as a road's beyond its capacity, only slowly.
    Returns the mean scaled margin, and f.
    """
    z = point.z
    for backtracks in range(_MAX_BACKTRACKS):
        if backtracks:
            z[:] = tangent.z + _BACKTRACK * (z - tangent.z)
        mean_margin = point.enter(scale, depth * _BACKTRACK**backtracks, _BOX_MARGIN)
        f = run.value(run.form.update_totals(z))
        error = f - tangent.f - tangent.jacobian @ (z - tangent.z)
        if np.abs(error / scale).mean() <= 2 * depth:
            break
    return mean_margin, f


def nonlinear_start(
    run: Run, start: Vector, spread: float, work: Workspace
) -> tuple[Barrier, Vector] | None:
    """A point a little inside the bounds where f is finite, or None if none was found."""
    form, first_multiplier = run.form, run.form.layout.first_multiplier
    for margin in (_MARGIN_IF_GIVEN if run.start_given else _MARGIN, *_OTHER_MARGINS):
        point = _barrier(run, start.copy(), work)
        # Multipliers have no domain to respect, and no start of the user's to stay near.
        scale = np.ones(len(start))
        scale[first_multiplier:] = margin / spread
        point.enter(scale, margin, min(margin, _BOX_MARGIN))
        if form.layout.totals:
            form.update_totals(point.z)
        f = run.value(point.z)
        if np.isfinite(f).all():
            break
    else:
        return None

    violation = np.abs(form.residuals(point.z, f)[first_multiplier:]).max(initial=0)
    if not run.start_given and violation > _FAR_FROM_FEASIBLE * spread:
        far_point, far_f = linear_start(run, point.z.copy(), f, spread, work)
        if np.isfinite(far_f).all():
            return far_point, far_f
    _set_typical_duals(form, point, f, spread)
    return point, f


def enter(run: Run, z: Vector, depths: Vector, work: Workspace) -> tuple[Barrier, Vector] | None:
    """Move z these depths inside its bounds. None if f is not finite there."""
    point = _barrier(run, z, work)
    point.enter(1 / depths, 1, _BOX_MARGIN)
    f = run.value(run.form.update_totals(z))
    if not np.isfinite(f).all():
        return None
    _set_typical_duals(run.form, point, f, 1)
    return point, f


def _set_typical_duals(form: Form, point: Barrier, f: Vector, spread: float) -> None:
    """Give all bounds the mean product of a slack and |f|."""
    nearest = np.minimum(point.z - form.lb, form.ub - point.z)
    bounded = np.isfinite(nearest)
    gap = float(np.sum(np.abs(f) * nearest, where=bounded))
    point.set_duals(f, spread * max(gap / max(int(bounded.sum()), 1), _MIN_MU))
