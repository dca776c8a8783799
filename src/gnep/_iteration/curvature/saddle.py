"""The second-order check: whether a player can gain by a small move from a KKT point."""

import math
from typing import NamedTuple

import numpy as np

from gnep._form.form import Form
from gnep._iteration.curvature.joint import JointCurvature
from gnep._iteration.curvature.own import (
    CONVEX,
    NONCONVEX,
    UNKNOWN,
    ConvexMatrix,
    OwnHessians,
    Verdicts,
)
from gnep._iteration.curvature.own_system import OwnSystem
from gnep._linalg.system import NewtonSystem
from gnep._typing import Mask, Offsets, Vector

# A distance from a bound, or a multiplier, counts as zero up to this many residuals, or this size.
_RESIDUALS_IN_ZERO, _ZERO = 100, 1e-7
# Relatively. Newton's last step to a residual of 1e-8 is about this long at most.
_SAME_POINT = 1e-3
_CROSSING = 1e-7  # a unit move that leaves a constraint at a lower rate runs along it
_MOST_CHOICES = 30  # of weakly active constraints to hold; all of them would be exponentially many


class Saddle(NamedTuple):
    players: Offsets  #: Those who can gain.
    #: A move of the variables along which each of them gains, alone. Its largest entries are 1.
    direction: Vector


def has_negative_curvature(form: Form, z: Vector, system: NewtonSystem) -> bool:
    """Whether some player's Lagrangian is plainly not convex at z, whatever its constraints."""
    try:
        screened = _screen(form, z, system)
    except MemoryError:
        return False
    if screened is None or screened[1].max() != NONCONVEX:
        return False
    return bool(np.isfinite(screened[0].jacobian.values).all())


def find_saddle(form: Form, z: Vector, system: NewtonSystem) -> Saddle | None:
    """The players with negative curvature along moves that their active constraints allow.

    z is a KKT point. Constraints that are active with a zero multiplier make a cone of those moves,
    which is searched but not exhausted. A move is reported only once its curvature is confirmed.
    It raises `MemoryError` if the answer takes factors that do not fit.
    """
    if _is_least_potential(form, z, system) or (screened := _screen(form, z, system)) is None:
        return None
    hessians, verdicts = screened
    activity = _Activity(form, z)
    variables = hessians.variables
    moving = np.repeat(verdicts != CONVEX, np.diff(hessians.problems.starts))
    moving &= ~activity.held[:variables] & hessians.finite_rows()
    if not moving.any():
        return None
    binding = ~activity.held
    binding[: form.layout.first_multiplier] = False
    own = OwnSystem(hessians, moving, binding)
    return _search_cone(own, activity, variables)


def _screen(form: Form, z: Vector, system: NewtonSystem) -> tuple[OwnHessians, Verdicts] | None:
    """The own Hessians and a verdict on each; None if all are convex, or there are none."""
    if not form.layout.may_be_nonconvex:
        return None
    jacobian, convex = form.jacobian(z), system.companion(ConvexMatrix)
    if form.affine and convex.is_known(jacobian):
        return None
    hessians = OwnHessians.at(form, z, jacobian)
    verdicts = hessians.screen()
    if verdicts.max() == UNKNOWN and "iterative" in (system.choice, system.name):
        raise MemoryError("the problem is solved by Krylov steps, to avoid factors")
    if form.affine and verdicts.max() == UNKNOWN:
        # One factorization settles it for every later solve.
        moving = np.repeat(verdicts == UNKNOWN, np.diff(hessians.problems.starts))
        own = OwnSystem(hessians, moving, np.zeros(form.size, bool))
        verdicts[own.players] = np.where(own.indefinite(), NONCONVEX, CONVEX)
    if verdicts.max() != CONVEX:
        return hessians, verdicts
    if form.affine:
        convex.remember(jacobian)
    return None


class _Activity:
    """How each row of z meets its bounds. For a multiplier, to be held is to be inactive."""

    def __init__(self, form: Form, z: Vector) -> None:
        f = form.value(z)
        residual = form.residual(z, f)
        zero = _zero(residual)
        at_lower, at_upper = z - form.lb <= zero, form.ub - z <= zero
        self.held: Mask = (at_lower & (f > zero)) | (at_upper & (f < -zero)) | (at_lower & at_upper)
        #: -1 or 1 at a lower or upper bound that nothing presses against, and otherwise 0.
        self.weak = np.where(self.held, 0, at_upper.astype(np.int8) - at_lower)
        self._z, self._error = z, 0.0 if form.affine else math.sqrt(residual)

    def margins(self, rows: Offsets) -> Vector:
        """Curvature this small may come from the point's own error, where a cost is flat."""
        return self._error / np.maximum(np.abs(self._z[rows]), 1)


def _is_least_potential(form: Form, z: Vector, system: NewtonSystem) -> bool:
    """Whether the descent's last factors show that even joint moves gain nothing."""
    if (joint := system.companions.get(JointCurvature)) is None:
        return False
    known, joint.convex_at = joint.convex_at, None
    if known is None or joint.form.original is not form:
        return False
    (point, held), form, z = known, joint.form, joint.form.reduce(z)
    if not (form.affine or (np.abs(z - point) <= _SAME_POINT * (1 + np.abs(z))).all()):
        return False
    # They must have held no variable, and heeded no constraint, that nothing presses against.
    first = form.layout.first_multiplier
    f = form.value(z)
    zero = _zero(form.residual(z, f))
    has_free_bound = (np.abs(f[:first]) <= zero) & held[:first]
    has_idle_constraint = (z[first:] - form.lb[first:] <= zero) & ~held[first:]
    return not (has_free_bound.any() or has_idle_constraint.any())


def _zero(residual: float) -> float:
    return max(_RESIDUALS_IN_ZERO * residual, _ZERO)


def _search_cone(own: OwnSystem, activity: _Activity, variables: int) -> Saddle | None:
    """Ignore the weakly active constraints, then hold those that the best move would cross.

    A move may be taken either way, which gives a tree of choices. It is searched depth first.
    """
    count = len(own.variables)
    sides, is_weak = activity.weak[own.variables], activity.weak[own.constraints] != 0
    owners = np.concatenate([own.owners[:count], own.constraint_owners])
    choices = [np.zeros(len(owners), bool)]  # which variables and constraints each holds
    for _ in range(_MOST_CHOICES):
        if not choices:
            break
        held = choices.pop()
        released = is_weak & ~held[count:]
        own.configure(activity.margins(own.variables), held[:count], released)
        if not own.indefinite().any():
            continue
        move, rates, is_negative = own.lowest_directions()
        outward = np.concatenate([sides * move, released * rates])
        signs = np.where(np.bincount(owners, outward) > 0, -1, 1)
        outward *= signs[owners]
        gains = is_negative & (np.bincount(owners, outward > _CROSSING) == 0)
        if gains.any():
            direction = np.zeros(variables)
            direction[own.variables] = (gains * signs)[owners[:count]] * move
            return Saddle(own.players[gains], direction)
        crossings = outward < -_CROSSING, outward > _CROSSING
        choices += [held | crosses for crosses in crossings if crosses.any()]
    return None
