"""Whether a solution is differentiable: strict complementarity, isolation and regularity."""

from typing import NamedTuple

import numpy as np

from gnep._analysis.sensitivity.branch import Branch
from gnep._sparse import Matrix
from gnep._typing import Mask, Offsets, Vector

#: Entries of a null vector below this share of its largest are rounding.
_NEGLIGIBLE = 1e-5
#: A change of f counts as zero below this share of its own row's terms,
_ROW_NOISE = 1e-8
#: plus this share of the largest row's, which the linear solve spreads over all rows.
_SOLVE_NOISE = 1e-12


class Verdict(NamedTuple):
    differentiable: bool
    isolated: bool
    message: str


def kinks(branch: Branch) -> Mask:
    """The weakly active rows whose f moves with the parameter, so that one side frees them."""
    weak = branch.point.weak
    if not weak.any():
        return weak
    change = _generic(branch.size)
    dz = branch.forward(change)
    jacobian = branch.system.jacobian
    terms = Matrix(jacobian.pattern, np.abs(jacobian.values)) @ np.abs(dz)
    noise = _ROW_NOISE * terms + _SOLVE_NOISE * terms.max()
    return weak & ~(np.abs(branch.change_of_f(dz, change)) <= noise)


def judge(branch: Branch, kinked: Mask, split: Mask) -> Verdict:
    """The first reason for which there is no derivative, if there is any.

    `split` marks rows with two equal limits, of which the parameter is only one.
    """
    point = branch.point
    change = _generic(branch.size)
    form = point.form
    null = branch.system.null_vector()

    def name(rows: Offsets) -> str:
        others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        return form.layout.describe(int(rows[0])) + others

    if null is not None and not np.isfinite(null).all():
        return _not_isolated("not differentiable: a slope is not finite at the solution")
    undetermined = _support(np.empty(0) if null is None else null)
    if len(moving := undetermined[undetermined < form.layout.variables]):
        reason = f"to first order {name(moving)} can move with no change in the data"
        return _not_isolated(f"not isolated: {reason}")
    if point.weak.any():
        # At the end of a continuum, fixing the weakly active rows hides the direction along it.
        direction = Branch(point, branch.moves, branch.size, point.weak).system.null_vector()
        if direction is not None and len(moving := _support(direction[: form.layout.variables])):
            reason = f"{name(moving)} may move with no change in the data, off a limit"
            return _not_isolated(f"not isolated: {reason}")
    if kinked.any():
        reason = f"{name(np.flatnonzero(kinked))} is at its limit with nothing pressing on it"
        return _no_derivative(f"one-sided: {reason}; jvp gives the derivative on each side")
    if len(rows := np.flatnonzero(split | branch.parted_bounds(change))):
        return _no_derivative(f"one-sided: the two limits of {name(rows)} are equal")
    if point.is_multiple_root():
        return _no_derivative("not differentiable: the Jacobian is singular at the solution")
    if not np.isfinite(branch.forward(change) if len(undetermined) else 0).all():
        reason = f"the parameter parts constraints that coincide, at {name(undetermined)}"
        return _no_derivative(f"one-sided: {reason}")
    if len(undetermined) and not form.linear_rows()[undetermined].all():
        reason = f"curved constraints have multipliers that are not unique, at {name(undetermined)}"
        return _no_derivative(f"not known to be differentiable: {reason}")
    if len(undetermined):
        reason = f"the multipliers are not unique, at {name(undetermined)}"
        return _differentiable(f"x is differentiable, but {reason}")
    return _differentiable("differentiable")


def _differentiable(message: str) -> Verdict:
    return Verdict(differentiable=True, isolated=True, message=message)


def _no_derivative(message: str) -> Verdict:
    return Verdict(differentiable=False, isolated=True, message=message)


def _not_isolated(message: str) -> Verdict:
    return Verdict(differentiable=False, isolated=False, message=message)


def _support(null: Vector) -> Offsets:
    return np.flatnonzero(np.abs(null) > _NEGLIGIBLE)


def _generic(size: int) -> Vector:
    """A random change of the parameter, so that no entries cancel by accident."""
    return np.random.default_rng(0).uniform(0.5, 1.5, size)
