"""Estimating the multipliers that a start leaves out."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._linalg.backend import ABSENT
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector

# A constraint or bound this near counts as active. It allows for another solver's tolerance.
_NEAR = 1e-5
# Of the equilibrated diagonal. It keeps the step finite where the costs alone have no curvature.
_SHIFT = 1e-6
_MOST_PASSES = 6
_ACCURACY = 1e-6
# So short a step may be the solve's error alone, which would spoil a solution.
_SHORT, _ACCURACY_IF_SHORT = 1e-4, 1e-14

# A start is near no solution if
_MOST_BROKEN = 0.25  # it breaks an inequality by this share of its residual, and of 1;
_REACH = 1.0  # or the step is longer than this times the largest variable;
_MOST_GROWTH = 2  # or the step would multiply the residual by more than this.

_NO_MOVE = 1e-11
_EXACT = 1e-4  # multipliers that leave this share of the residual are those of a solution


def with_multipliers(form: Form, z: Vector, missing: Mask, system: NewtonSystem) -> Vector | None:
    """z with its `missing` multipliers, perhaps after a Newton step; None if z is far off."""
    z = np.where(missing, 0, form.project(z))
    f = form.value(z)
    if not np.isfinite(f).all():
        return None
    start = _Start(form, z, f, missing)
    if start.most_broken > _MOST_BROKEN * max(start.residual, 1):
        return None
    jacobian = form.jacobian(z)
    candidates, step = start.by_newton(jacobian, system)
    if not system.has_potential(start.variables) and start.may_be_a_solution(jacobian, step):
        candidates += start.by_least_squares(jacobian, system)
    return candidates[-1] if candidates else None


class _Start:
    """A point with zeros for its missing multipliers, and the constraints that are active there."""

    def __init__(self, form: Form, z: Vector, f: Vector, missing: Mask) -> None:
        self.form, self.z, self.f, self.missing = form, z, f, missing
        self.variables, self.first_multiplier = form.layout.variables, form.layout.first_multiplier
        self.residual = form.residual(z, f)
        self.is_inequality = missing & (form.lb == 0)
        self.most_broken = -f.min(initial=0, where=self.is_inequality)
        #: The sign that a held variable's row must have; zero for the others.
        self.pressed = (z - form.lb <= _NEAR).astype(np.float64) - (form.ub - z <= _NEAR)
        self.pressed[self.first_multiplier :] = 0
        self.held = (self.pressed != 0) | (self.is_inequality & (f > _NEAR))
        self.held[self.first_multiplier :] |= ~missing[self.first_multiplier :]

    def residual_at(self, z: Vector) -> float:
        return self.form.residual(z, self.form.value(z))

    def by_newton(self, jacobian: Matrix, system: NewtonSystem) -> tuple[list[Vector], Vector]:
        """The point after a Newton step on those constraints, unless it is far, and the step.

        That needs no analysis but the solve's own. At an isolated solution it does not move.
        """
        z, step = self.z, np.ones(len(self.z))
        reach = _REACH * np.abs(z[: self.variables]).max(initial=0) + _NEAR
        found = []
        for step, f_after in self.passes(jacobian, self.f, system, _SHIFT):
            move = np.abs(step[: self.variables]).max(initial=0)
            is_better = self.form.residual(z + step, f_after) < _MOST_GROWTH * self.residual
            if move > _NEAR and not (is_better and move <= reach):
                return [], step
            found = [self.form.project(z + step)]
        return found, step

    def may_be_a_solution(self, jacobian: Matrix, step: Vector) -> bool:
        """Whether z is feasible, and a step from a solution could have moved all the same.

        It does where a constraint has several multipliers, and solutions are not isolated.
        """
        multipliers = slice(self.first_multiplier, None)
        if np.abs(step[: self.variables]).max(initial=0) <= _NO_MOVE:
            return False
        if np.abs(self.form.residuals(self.z, self.f)[multipliers]).max() > _NEAR:
            return False
        move = np.where(np.arange(len(step)) < self.first_multiplier, step, 0)
        by_all, by_heeders = -(jacobian @ move), jacobian.multiply_transposed(move)
        difference = np.abs(by_all - by_heeders)[multipliers].max()
        return bool(difference > _EXACT * np.abs(by_all[multipliers]).max())

    def by_least_squares(self, jacobian: Matrix, system: NewtonSystem) -> list[Vector]:
        """z with the multipliers that cancel the gradients best, if they cancel them all."""
        is_gradient = np.arange(len(self.z)) < self.variables
        picks = (sp.diags_array(mask.astype(np.float64)) for mask in (is_gradient, self.missing))
        columns = next(picks) @ jacobian.to_scipy() @ next(picks)
        matrix, own = Matrix.from_scipy(columns - columns.T), NewtonSystem(system.choice)
        own.stats, own.bounds = system.stats, system.bounds
        steps = [step for step, _ in self.passes(matrix, is_gradient * self.f, own, 1.0)]
        points = [self.form.project(self.z + self.missing * step) for step in steps[-1:]]
        return [z for z in points if self.residual_at(z) < _EXACT * self.residual]

    def passes(
        self, matrix: Matrix, f: Vector, system: NewtonSystem, shift: float
    ) -> Iterator[tuple[Vector, Vector]]:
        """Steps, and f after each. Each drops the constraints that had negative multipliers."""
        held = self.held.copy()
        shifts = shift * system.scale_of(matrix) ** 2
        shifts[self.variables :] = 0
        for _ in range(_MOST_PASSES):
            if not system.factor(matrix, np.where(held, ABSENT, shifts), tentative=True):
                return
            rhs = np.where(held, 0, -f)
            step = system.solve(rhs, accuracy=_ACCURACY)
            if np.abs(step[: self.variables]).max(initial=0) <= _SHORT:
                step = system.solve(rhs, accuracy=_ACCURACY_IF_SHORT)
            if not system.error < 1:
                return
            step[held], f_after = 0, f + system.product
            yield step, f_after
            wrong = np.where(held, self.pressed * f_after, self.is_inequality * step) < -_NEAR
            if not wrong.any():
                return
            held ^= wrong
