"""Where the interior-point method starts."""

import math
from typing import NamedTuple

import numpy as np

from gnep import _threads
from gnep._core.iterate import springs
from gnep._core.iterate.barrier import Barrier
from gnep._iteration.run import Run
from gnep._sparse import Matrix
from gnep._typing import Vector
from gnep.methods._interior_point.scale import balance_objective

# A start keeps at least this share of a box's width from either bound, if it can.
_BOX_MARGIN = 0.3
_FAR_FROM_FEASIBLE = 300
# A constraint with this many times more room than any row is violated by, such as a side of 1e10,
# is taken for inactive. If it does bind after all, that costs some iterations.
_FAR_ROW = 1e3
_OUTLYING_FORCE = 10  # times the mean; forces that spread less are all of one kind
_LEAST_DEPTH = 1e-2  # for a problem whose springs do not stretch at all
# A steep cost can grow a hundredfold over one such retreat, so they are small.
_RETREAT, _MOST_RETREATS = 0.7, 30


def linear_start(run: Run, z: Vector, f: Vector, spread: float) -> tuple[Barrier, Vector]:
    """Mehrotra's start: solve with springs in place of the bounds, then move well inside them.

    It overwrites z, a point within the bounds, and f = f(z). Sizes are those of the equilibrated
    problem, so the units of the variables and of the objective do not matter.
    """
    form, system, threads = run.form, run.system, _threads.count()
    matrix = run.jacobian(z)
    tangent = None if form.affine else _Tangent(z.copy(), f.copy(), matrix)
    scale = system.scale_of(matrix)
    balance_objective(form, matrix, scale, z, f, run.tol)
    scale = springs.stiffen_far_rows(form.lb, form.ub, scale, z, f, _FAR_ROW)
    point = Barrier(form.lb, form.ub, z, form.layout.first_multiplier, threads)
    springs.attach(form.lb, form.ub, scale, f, point.diagonal, point.rhs, threads)
    dz = f
    if factored := system.factor(matrix, point.diagonal):
        system.solve(point.rhs, accuracy=1e-2, out=dz)
    if not (factored and system.error < 1):
        dz.fill(0)
    outside, mean_force, force = springs.stretch(form.lb, form.ub, scale, z, dz)
    if tangent is None:
        reach = max(outside, mean_force)
        # In a network the largest force belongs to a few rows, and a start sized by it is too far
        # out. Blocks keep it: their early try of the active set needs a well-centred point.
        if force > _OUTLYING_FORCE * mean_force and not system.has_blocks:
            reach, force = math.sqrt(reach * mean_force), force**0.25 * mean_force**0.75
        depth = spread * (0.5 * reach + _LEAST_DEPTH)
        mean_margin, f = point.enter(scale, depth, _BOX_MARGIN), run.value(z)
    else:
        depth = spread * (0.5 * mean_force + _LEAST_DEPTH)
        mean_margin, f = _enter_near_tangent(run, point, tangent, scale, depth)
    point.set_duals(f, mean_margin * spread * (0.5 * force + _LEAST_DEPTH))
    return point, f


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
    z, allowed = point.z, 2 * depth
    for retreats in range(_MOST_RETREATS):
        if retreats:
            z[:] = tangent.z + _RETREAT * (z - tangent.z)
        mean_margin = point.enter(scale, depth * _RETREAT**retreats, _BOX_MARGIN)
        f = run.value(run.form.settle(z))
        miss = f - tangent.f - tangent.jacobian @ (z - tangent.z)
        if np.abs(miss / scale).mean() <= allowed:
            break
    return mean_margin, f


def nonlinear_start(run: Run, start: Vector, spread: float) -> tuple[Barrier, Vector] | None:
    """A point a little inside the bounds where f is finite, or None if none was found."""
    form, first_multiplier = run.form, run.form.layout.first_multiplier
    for push in (0.1 if run.start_given else 1.0, 1e-2, 1e-5, 10.0):
        point = Barrier(form.lb, form.ub, start.copy(), first_multiplier, _threads.count())
        # Multipliers have no domain to respect, and no start of the user's to stay near.
        scale = np.ones(len(start))
        scale[first_multiplier:] = push / spread
        point.enter(scale, push, min(push, _BOX_MARGIN))
        if form.layout.totals:
            form.settle(point.z)
        f = run.value(point.z)
        if np.isfinite(f).all():
            missed = np.abs(form.residuals(point.z, f)[first_multiplier:]).max(initial=0)
            if not run.start_given and missed > _FAR_FROM_FEASIBLE * spread:
                # The constraints say that the solution is of another size altogether.
                far = linear_start(run, point.z.copy(), f.copy(), spread)
                if np.isfinite(far[1]).all():
                    return far
            nearest = np.minimum(point.z - form.lb, form.ub - point.z)
            bounded = np.isfinite(nearest)
            gap = float(np.sum(np.abs(f) * nearest, where=bounded))
            point.set_duals(f, spread * max(gap / max(int(bounded.sum()), 1), 1e-2))
            return point, f
    return None
