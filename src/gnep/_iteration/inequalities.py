"""The one form as the papers on games write it: equations, and inequalities G(x) <= 0."""

import numpy as np

from gnep._form.form import Form
from gnep._typing import Indices, Vector


class Inequalities:
    """A form's inequality constraints, lower bounds and upper bounds, in that order.

    A constraint's multiplier is a part of z. A bound's is not, so a method that needs them all
    keeps one vector `lam` with an entry for each inequality. With `equalities`, those count among
    the constraints, and differ only in that their multipliers have no `floor`.
    """

    def __init__(self, form: Form, *, equalities: bool = False) -> None:
        is_constraint = (form.lb == 0) | (equalities & (form.lb == -np.inf))
        is_constraint &= form.ub == np.inf
        is_constraint[: form.layout.first_multiplier] = False
        self.rows = np.flatnonzero(is_constraint)
        self.lower = np.flatnonzero(np.isfinite(form.lb) & ~is_constraint)
        self.upper = np.flatnonzero(np.isfinite(form.ub))
        self._lb, self._ub = form.lb[self.lower], form.ub[self.upper]
        self.size = len(self.rows) + len(self.lower) + len(self.upper)
        self._form_size = form.size
        self.floor = np.zeros(self.size)
        self.floor[: len(self.rows)] = form.lb[self.rows]

    def split(self, vector: Vector) -> tuple[Vector, Vector, Vector]:
        """Views of the parts for constraints, lower bounds and upper bounds."""
        first, second = len(self.rows), self.size - len(self.upper)
        return vector[:first], vector[first:second], vector[second:]

    def form_rows(self) -> Indices:
        """The row of the form that each inequality belongs to."""
        return np.concatenate([self.rows, self.lower, self.upper])

    def values(self, z: Vector, f: Vector) -> Vector:
        """G(x)."""
        return np.concatenate([-f[self.rows], self._lb - z[self.lower], z[self.upper] - self._ub])

    def violations(self, g: Vector) -> Vector:
        """The positive part of G(x), and all of an equality's value."""
        return np.maximum(g, self.floor)

    def multipliers(self, z: Vector, f: Vector) -> Vector:
        """The constraints' multipliers in z, and estimates from f for those of the bounds."""
        gradients = np.concatenate([f[self.lower], -f[self.upper]])
        slacks = np.maximum(-self.values(z, f)[len(self.rows) :], 0)
        return np.maximum(np.concatenate([z[self.rows], gradients - slacks]), self.floor)

    def change(self, dz: Vector, df: Vector) -> Vector:
        """The change in G(x) when z moves by dz and f by df."""
        return np.concatenate([-df[self.rows], -dz[self.lower], dz[self.upper]])

    def equations(self, f: Vector, lam: Vector) -> Vector:
        """F(x, lam), the totals' rows and the equalities; zero in the inequalities' rows."""
        _, lower, upper = self.split(lam)
        equations = f.copy()
        equations[self.rows] = 0
        equations[self.lower] -= lower
        equations[self.upper] += upper
        return equations

    def scatter(self, constraints: Vector, lower: Vector, upper: Vector) -> Vector:
        """A vector over the form's rows that sums what each inequality gives to its row."""
        total = np.zeros(self._form_size)
        total[self.rows] = constraints
        total[self.lower] = lower
        total[self.upper] += upper
        return total
