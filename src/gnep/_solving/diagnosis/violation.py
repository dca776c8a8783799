"""The point of least squared violation, for conditions that are many or curved.

At that point the violations themselves are the weights that prove a conflict.
"""

import numpy as np

from gnep._form.form import AffineForm, Form
from gnep._form.layout import Layout
from gnep._form.signs import Signs
from gnep._form.wrapped import WrappedForm
from gnep._iteration.progress import Progress
from gnep._iteration.run import Run
from gnep._linalg.system import NewtonSystem, new_stats
from gnep._sparse import Block, Matrix, Pattern, PerPattern, Union, merge_entries
from gnep._typing import Vector
from gnep.methods import InteriorPoint

#: Tighter than a solve's, since a proof needs its terms to cancel to rounding.
_TOLERANCE = 1e-11
_MAX_ITERATIONS = 60


def least_violation(signs: Signs, deadline: float) -> tuple[Vector, Vector] | None:
    """That point, and a weight for each condition."""
    if signs.curvature.nnz:
        return _of_curved(signs, deadline)
    form, slopes = signs.form, signs.slopes
    used = np.flatnonzero((abs(slopes).sum(axis=0) > 0) & (form.lb < form.ub))
    n, m = len(used), len(signs.rows)
    A = Matrix.from_scipy(slopes[:, used])
    blocks = [
        Block(0, n, A, -1.0, transposed=True),
        Block(n, 0, A),
        Block(n, n, Matrix.identity(m)),
    ]
    program = AffineForm(
        Layout(n, 0, m),
        Matrix.from_blocks((n + m, n + m), blocks),
        np.concatenate([np.zeros(n), signs.values]),
        np.concatenate([(form.lb - signs.point)[used], np.where(signs.down, -np.inf, 0)]),
        np.concatenate([(form.ub - signs.point)[used], np.where(signs.up, np.inf, 0)]),
    )
    if (z := _solve(program, deadline)) is None:
        return None
    point = signs.point.copy()
    point[used] += z[:n]
    return point, _true_violations(z[n:], signs.values + A @ z[:n])


def _of_curved(signs: Signs, deadline: float) -> tuple[Vector, Vector] | None:
    form = signs.form
    if (z := _solve(_WithoutObjective(form), deadline)) is None:
        return None
    point = np.where(np.arange(form.size) < form.layout.first_multiplier, z, 0)
    weights = _true_violations(z[signs.rows], form.value(point)[signs.rows])
    return point, weights * (signs.rows >= form.layout.first_multiplier)


class _WithoutObjective(WrappedForm):
    """A convex program's form, with its squared violations in place of its objective."""

    def __init__(self, form: Form) -> None:
        layout = form.layout
        # The interior-point method needs an interior, even for a fixed variable.
        room = np.where(form.lb < form.ub, 0, 1e-12 * (1 + np.abs(form.lb)))
        plain = Layout(layout.variables, layout.totals, layout.multipliers)
        super().__init__(form, plain, form.lb, form.ub + room)
        self._is_variable = np.arange(form.size) < layout.variables
        self._is_multiplier = np.arange(form.size) >= layout.first_multiplier
        self._union: PerPattern[Union] = PerPattern()

    def value(self, z: Vector) -> Vector:
        objective = self.base.value(z * ~self._is_multiplier) * self._is_variable
        return self.base.value(z) - objective + z * self._is_multiplier

    def _compute_jacobian(self, z: Vector) -> Matrix:
        whole = self.base.jacobian(z)
        without_multipliers = self.base.jacobian(z * ~self._is_multiplier)
        rows, columns = whole.pattern.rows(), whole.pattern.indices
        in_hessian = self._is_variable[rows] & ~self._is_multiplier[columns]
        values = whole.values - without_multipliers.values * in_hessian
        union = self._union.get(whole.pattern, self._with_multipliers_diagonal)
        return union.add(values, np.ones(self.layout.multipliers))

    def _with_multipliers_diagonal(self, pattern: Pattern) -> Union:
        multipliers = np.flatnonzero(self._is_multiplier)
        return Union(pattern, merge_entries(pattern.shape, multipliers, multipliers)[0])


def _solve(program: Form, deadline: float) -> Vector | None:
    stats = new_stats()
    progress = Progress(_TOLERANCE, stats, deadline=deadline)
    start = program.update_totals(program.project(np.zeros(program.size)))
    system = NewtonSystem("auto", stats)
    InteriorPoint()._run(Run(program, start, progress, system, max_iter=_MAX_ITERATIONS))
    return progress.best


def _true_violations(weights: Vector, values: Vector) -> Vector:
    """The weights that are real violations, and not what an interior point leaves of a zero."""
    sizes = np.abs(weights)
    matches_value = np.abs(weights + values) < sizes / 2
    return weights * (matches_value & (sizes > 1e-9 * sizes.max()))
