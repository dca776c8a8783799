"""The point of least squared violation, for conditions that are many or curved.

At that point the violations themselves are the weights that prove a conflict.
"""

import numpy as np
import scipy.sparse as sp

from gnep._form.form import AffineForm, Form
from gnep._form.layout import Layout
from gnep._form.signs import Signs
from gnep._iteration.progress import Progress
from gnep._iteration.run import Run
from gnep._linalg.system import NewtonSystem, new_stats
from gnep._sparse import Block, Matrix
from gnep._typing import Vector
from gnep.methods import InteriorPoint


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
    return point, _clear(z[n:], signs.values + A @ z[:n])


def _of_curved(signs: Signs, deadline: float) -> tuple[Vector, Vector] | None:
    form = signs.form
    if (z := _solve(_WithoutObjective(form), deadline)) is None:
        return None
    point = np.where(np.arange(form.size) < form.layout.first_multiplier, z, 0)
    weights = _clear(z[signs.rows], form.value(point)[signs.rows])
    return point, weights * (signs.rows >= form.layout.first_multiplier)


class _WithoutObjective(Form):
    """A convex program's form, with its squared violations in place of its objective."""

    def __init__(self, form: Form) -> None:
        layout = form.layout
        room = np.where(form.lb < form.ub, 0, 1e-12 * (1 + np.abs(form.lb)))
        plain = Layout(layout.variables, layout.totals, layout.multipliers)
        super().__init__(plain, form.lb, form.ub + room)
        self._form = form
        self._is_variable = np.arange(form.size) < layout.variables
        self._is_multiplier = np.arange(form.size) >= layout.first_multiplier
        self._last: Matrix | None = None

    def value(self, z: Vector) -> Vector:
        objective = self._form.value(z * ~self._is_multiplier) * self._is_variable
        return self._form.value(z) - objective + z * self._is_multiplier

    def jacobian(self, z: Vector) -> Matrix:
        whole, bare = self._form.jacobian(z), self._form.jacobian(z * ~self._is_multiplier)
        rows, columns = whole.pattern.rows(), whole.pattern.indices
        values = whole.values - bare.values * (
            self._is_variable[rows] & ~self._is_multiplier[columns]
        )
        extra = np.flatnonzero(self._is_multiplier)
        entries = (
            np.append(values, np.ones(len(extra))),
            (np.append(rows, extra), np.append(columns, extra)),
        )
        matrix = Matrix.from_scipy(sp.coo_array(entries, shape=whole.shape))
        self._last = self._last or matrix
        return Matrix(self._last.pattern, matrix.values)


def _solve(program: Form, deadline: float) -> Vector | None:
    stats = new_stats()
    progress = Progress(1e-11, stats, deadline=deadline)
    start = program.settle(program.project(np.zeros(program.size)))
    InteriorPoint()._run(Run(program, start, progress, NewtonSystem("auto", stats), max_iter=60))
    return progress.best


def _clear(weights: Vector, values: Vector) -> Vector:
    """The weights that are real violations, and not what an interior point leaves of a zero."""
    real = (np.abs(weights + values) < np.abs(weights) / 2) & (
        np.abs(weights) > 1e-9 * np.abs(weights).max()
    )
    return weights * real
