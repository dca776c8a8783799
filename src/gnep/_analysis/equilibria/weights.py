"""Normalized equilibria: the players' multipliers on a shared constraint, tied in fixed ratios."""

import numpy as np

from gnep._form.form import Form
from gnep._form.restriction import RestrictedLayout
from gnep._form.wrapped import WrappedForm
from gnep._sparse import Matrix, Pattern, PerPattern, merge_entries
from gnep._typing import Indices, Offsets, Vector


class Ties:
    """Which rows of a general equilibrium's form are copies of one shared constraint."""

    def __init__(self, general: Form) -> None:
        self.general = general
        self.kept, self.column = np.unique(general.layout.first_copies(), return_inverse=True)
        self.copies = np.flatnonzero(np.bincount(self.column)[self.column] > 1)
        self._plans: PerPattern[tuple[Offsets, Indices, Pattern, Offsets]] = PerPattern()

    def merge(self, jacobian: Matrix, weights: Vector) -> Matrix:
        """Drop the repeated rows, and add up the weighted columns of their multipliers."""
        entries, columns, merged, places = self._plans.get(jacobian.pattern, self._plan)
        values = np.bincount(places, jacobian.values[entries] * weights[columns], merged.entries)
        return Matrix(merged, values.astype(np.float64, copy=False))

    def _plan(self, pattern: Pattern) -> tuple[Offsets, Indices, Pattern, Offsets]:
        """The entries of the kept rows, their columns, the merged pattern, their places in it."""
        size, rows = len(self.kept), pattern.rows()
        entries = np.flatnonzero(self.kept[self.column[rows]] == rows)
        columns = pattern.indices[entries]
        merged = merge_entries((size, size), self.column[rows[entries]], self.column[columns])
        return entries, columns, *merged


class WeightedForm(WrappedForm):
    """The general form with each copy's multiplier a weight times a common one."""

    def __init__(self, ties: Ties, copy_weights: Vector | float) -> None:
        general, kept = ties.general, ties.kept
        start = None if general.start is None else general.start[kept]
        super().__init__(general, _TiedLayout(ties), general.lb[kept], general.ub[kept], start)
        self._ties = ties
        self._weights = np.ones(general.size)
        self._weights[ties.copies] = copy_weights

    def untied(self, z: Vector) -> Vector:
        """The point of the general form."""
        return z[self._ties.column] * self._weights

    def value(self, z: Vector) -> Vector:
        return self.base.value(self.untied(z))[self._ties.kept]

    def _compute_jacobian(self, z: Vector) -> Matrix:
        return self._ties.merge(self.base.jacobian(self.untied(z)), self._weights)

    def update_totals(self, z: Vector) -> Vector:
        count = self.layout.first_multiplier
        z[:count] = self.base.update_totals(self.untied(z))[:count]
        return z


class _TiedLayout(RestrictedLayout):
    def __init__(self, ties: Ties) -> None:
        super().__init__(ties.general.layout, ties.kept)
        self._common = ties.column[ties.copies]

    def owners(self) -> Indices:
        owners = super().owners()
        owners[self._common] = -1
        return owners
