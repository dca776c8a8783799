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
_MOST_ROUNDS = 10  # of holding the weakly active constraints that a move would cross


class Saddle(NamedTuple):
    players: Offsets  #: Those who can gain.
    #: A move of the variables along which each of them gains, alone. Its largest entries are 1.
    direction: Vector


def has_negative_curvature(form: Form, z: Vector, system: NewtonSystem) -> bool:
    """Whether some player's Lagrangian is plainly not convex at z, whatever its constraints."""
    screened = _screen(form, z, system)
    if screened is None or screened[1].max() != NONCONVEX:
        return False
    return bool(np.isfinite(screened[0].jacobian.values).all())


def find_saddle(form: Form, z: Vector, system: NewtonSystem) -> Saddle | None:
    """The players with negative curvature along moves that their active constraints allow.

    z is a KKT point. Constraints that are active with a zero multiplier make a cone of those moves,
    which is searched but not exhausted. A move is reported only once its curvature is confirmed.
    """
    if _is_least_potential(form, z, system) or (screened := _screen(form, z, system)) is None:
        return None
    hessians, verdicts = screened
    activity = _Activity(form, z)
    variables = hessians.variables
    moving = np.repeat(verdicts != CONVEX, np.diff(hessians.problems.starts))
    moving &= ~activity.held[:variables]
    if not moving.any():
        return None
    binding = ~activity.held
    binding[: hessians.first_multiplier] = False
    return _search_cone(OwnSystem(hessians, moving, binding), activity, variables)


def _screen(form: Form, z: Vector, system: NewtonSystem) -> tuple[OwnHessians, Verdicts] | None:
    """The own Hessians and a verdict on each; None if all are convex, or there are none."""
    if not form.layout.may_be_nonconvex:
        return None
    jacobian, convex = form.jacobian(z), system.companion(ConvexMatrix)
    if form.affine and convex.is_known(jacobian):
        return None
    hessians = OwnHessians(jacobian, form.layout.own_problems(z))
    verdicts = hessians.screen()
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
        zero = max(_RESIDUALS_IN_ZERO * residual, _ZERO)
        at_lower, at_upper = z - form.lb <= zero, form.ub - z <= zero
        self.held: Mask = (at_lower & (f > zero)) | (at_upper & (f < -zero)) | (at_lower & at_upper)
        #: -1 or 1 at a lower or upper bound that nothing presses against, and otherwise 0.
        self.weak = np.where(self.held, 0, at_upper.astype(np.int8) - at_lower)
        #: Curvature this small may come from the point's own error, where a cost is flat.
        self.margins = math.sqrt(residual) / np.maximum(np.abs(z), 1) * (not form.affine)


def _is_least_potential(form: Form, z: Vector, system: NewtonSystem) -> bool:
    """Whether the descent's last factors show that even joint moves gain nothing."""
    if (joint := system.companions.get(JointCurvature)) is None:
        return False
    known, joint.convex_at = joint.convex_at, None
    if known is None or joint.form.original is not form:
        return False
    (point, held), form, z = known, joint.form, joint.form.reduce(z)
    if not (form.affine or np.all(np.abs(z - point) <= _SAME_POINT * (1 + np.abs(z)))):
        return False
    activity, first = _Activity(form, z), form.layout.first_multiplier
    # They must have held no variable, and heeded no constraint, that nothing presses against.
    too_few_moves = held[:first] & ~activity.held[:first]
    is_slack = activity.held[first:] | (activity.weak[first:] != 0)
    return not (too_few_moves.any() or np.any(is_slack & ~held[first:]))


def _search_cone(own: OwnSystem, activity: _Activity, variables: int) -> Saddle | None:
    """Ignore the weakly active constraints, then hold those that the best move would cross."""
    sides, is_weak = activity.weak[own.variables], activity.weak[own.constraints] != 0
    held, released = np.zeros(len(sides), bool), is_weak.copy()
    movers = own.owners[: len(sides)]
    owners = np.concatenate([movers, own.constraint_owners])
    for _ in range(_MOST_ROUNDS):
        own.configure(activity.margins[own.variables], held, released)
        if not own.indefinite().any():
            break
        move, rates, is_negative = own.lowest_directions()
        outward = np.concatenate([sides * move, released * rates])
        signs = np.where(np.bincount(owners, outward) > 0, -1, 1)
        crosses = signs[owners] * outward > _CROSSING
        gains = is_negative & (np.bincount(owners, crosses) == 0)
        if gains.any():
            direction = np.zeros(variables)
            direction[own.variables] = (gains * signs)[movers] * move
            return Saddle(own.players[gains], direction)
        if not crosses.any():
            break
        held |= crosses[: len(sides)]
        released &= ~crosses[len(sides) :]
    return None
