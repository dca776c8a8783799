"""Normalized equilibria: the players' multipliers on a shared constraint, tied in fixed ratios."""

import numpy as np

from gnep._form.form import Form
from gnep._form.restriction import RestrictedLayout
from gnep._sparse import Matrix, Pattern
from gnep._typing import Indices, Offsets, Vector


class Ties:
    """Which rows of a general equilibrium's form are copies of one shared constraint."""

    def __init__(self, general: Form) -> None:
        self.general = general
        self.kept, self.column = np.unique(general.layout.first_copies(), return_inverse=True)
        self.copies = np.flatnonzero(np.bincount(self.column)[self.column] > 1)
        self._plan: tuple[Pattern, Pattern, Offsets, Indices, Offsets] | None = None

    def merge(self, jacobian: Matrix, weights: Vector) -> Matrix:
        """Drop the repeated rows, and add up the weighted columns of their multipliers."""
        if self._plan is None or self._plan[0] is not jacobian.pattern:
            size, rows = len(self.kept), jacobian.pattern.rows()
            entries = np.flatnonzero(self.kept[self.column[rows]] == rows)
            columns = jacobian.pattern.indices[entries]
            keys = self.column[rows[entries]] * size + self.column[columns]
            keys, places = np.unique(keys, return_inverse=True)
            indptr = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.int32)
            merged = Pattern((size, size), indptr, (keys % size).astype(np.int32))
            self._plan = jacobian.pattern, merged, entries, columns, places
        _, merged, entries, columns, places = self._plan
        values = np.bincount(places, jacobian.values[entries] * weights[columns], merged.entries)
        return Matrix(merged, values.astype(np.float64, copy=False))


class WeightedForm(Form):
    """The general form with each copy's multiplier a weight times a common one."""

    def __init__(self, ties: Ties, copy_weights: Vector | float) -> None:
        general, kept = ties.general, ties.kept
        start = None if general.start is None else general.start[kept]
        super().__init__(_TiedLayout(ties), general.lb[kept], general.ub[kept], start)
        self._ties, self._weights, self.affine = ties, np.ones(general.size), general.affine
        self._weights[ties.copies] = copy_weights
        self._constant: Matrix | None = None

    def untied(self, z: Vector) -> Vector:
        """The point of the general form."""
        return z[self._ties.column] * self._weights

    def value(self, z: Vector) -> Vector:
        return self._ties.general.value(self.untied(z))[self._ties.kept]

    def jacobian(self, z: Vector) -> Matrix:
        if self._constant is not None:
            return self._constant
        matrix = self._ties.merge(self._ties.general.jacobian(self.untied(z)), self._weights)
        self._constant = matrix if self.affine else None
        return matrix

    def settle(self, z: Vector) -> Vector:
        count = self.layout.first_multiplier
        z[:count] = self._ties.general.settle(self.untied(z))[:count]
        return z


class _TiedLayout(RestrictedLayout):
    def __init__(self, ties: Ties) -> None:
        super().__init__(ties.general.layout, ties.kept)
        self._common = ties.column[ties.copies]

    def owners(self) -> Indices:
        owners = super().owners()
        owners[self._common] = -1
        return owners
