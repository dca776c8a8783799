"""The reasons for which a solution may have no derivative."""

from typing import NamedTuple

import numpy as np

from gnep._analysis.sensitivity.branch import Branch
from gnep._sparse import Matrix
from gnep._typing import Mask, Offsets, Vector

# Entries of a null vector below this share of its largest are rounding.
_NEGLIGIBLE = 1e-5


class Verdict(NamedTuple):
    differentiable: bool
    isolated: bool
    message: str


def kinks(branch: Branch) -> Mask:
    """The weakly held rows that the parameter presses on one way, and so frees the other way."""
    weak = branch.point.weak
    if not weak.any():
        return weak
    change = _generic(branch.size)
    dz, jacobian = branch.forward(change), branch.system.jacobian
    terms = Matrix(jacobian.pattern, np.abs(jacobian.values)) @ np.abs(dz)
    noise = 1e-8 * terms + 1e-12 * terms.max()
    return weak & ~(np.abs(branch.change_of_f(dz, change)) <= noise)


def judge(branch: Branch, kinked: Mask, parted: Mask) -> Verdict:
    """`parted` marks rows with two equal limits, of which the parameter is only one."""
    point, change = branch.point, _generic(branch.size)
    form, null = point.form, branch.system.null_vector()

    def name(rows: Offsets) -> str:
        others = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
        return form.layout.describe(int(rows[0])) + others

    if null is not None and not np.isfinite(null).all():
        return Verdict(False, False, "not differentiable: a slope is not finite at the solution")
    loose = _support(np.empty(0) if null is None else null)
    if len(moving := loose[loose < form.layout.variables]):
        reason = f"to first order {name(moving)} can move with no change in the data"
        return Verdict(False, False, f"not isolated: {reason}")
    if point.weak.any():
        # At the end of a continuum, holding the weak rows hides the way along it.
        way = Branch(point, branch.moves, branch.size, point.weak).system.null_vector()
        if way is not None and len(moving := _support(way[: form.layout.variables])):
            reason = f"{name(moving)} may move with no change in the data, off a limit"
            return Verdict(False, False, f"not isolated: {reason}")
    if kinked.any():
        reason = f"{name(np.flatnonzero(kinked))} is at its limit with nothing pressing on it"
        return Verdict(False, True, f"one-sided: {reason}; jvp gives the derivative on each side")
    if len(rows := np.flatnonzero(parted | branch.parted_bounds(change))):
        return Verdict(False, True, f"one-sided: the two limits of {name(rows)} are equal")
    if point.is_multiple_root():
        return Verdict(False, True, "not differentiable: the Jacobian is singular at the solution")
    if not np.isfinite(branch.forward(change) if len(loose) else 0).all():
        reason = f"the parameter parts constraints that coincide, at {name(loose)}"
        return Verdict(False, True, f"one-sided: {reason}")
    if len(loose) and not form.linear_rows()[loose].all():
        reason = f"curved constraints have multipliers that are not unique, at {name(loose)}"
        return Verdict(False, True, f"not known to be differentiable: {reason}")
    if len(loose):
        reason = f"the multipliers are not unique, at {name(loose)}"
        return Verdict(True, True, f"x is differentiable, but {reason}")
    return Verdict(True, True, "differentiable")


def _support(null: Vector) -> Offsets:
    return np.flatnonzero(np.abs(null) > _NEGLIGIBLE)


def _generic(size: int) -> Vector:
    """A change of the parameter that shows whatever any change would."""
    return np.random.default_rng(0).uniform(0.5, 1.5, size)
