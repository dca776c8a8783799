"""A form with some of its unknowns held at fixed values."""

import numpy as np

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._form.wrapped import EquivalentForm
from gnep._sparse import Matrix, Pattern, PerPattern
from gnep._typing import Indices, Mask, Offsets, Vector


class RestrictedLayout(Layout):
    """The rows that are left of another layout."""

    def __init__(self, whole: Layout, kept: Offsets) -> None:
        variables, others = np.searchsorted(kept, [whole.variables, whole.first_multiplier])
        super().__init__(int(variables), int(others - variables), len(kept) - int(others))
        self._whole, self._kept = whole, kept

    def owners(self) -> Indices:
        return self._whole.owners()[self._kept]

    def describe(self, row: int) -> str:
        return self._whole.describe(int(self._kept[row]))


class RestrictedForm(EquivalentForm):
    """`base` with the unknowns outside `keep` held at their values in `held`, and their rows gone.

    Exact when those rows hold by themselves, as those of fixed variables do.
    """

    def __init__(self, base: Form, keep: Mask, held: Vector) -> None:
        self.kept = kept = np.flatnonzero(keep)
        super().__init__(base, RestrictedLayout(base.layout, kept), base.lb[kept], base.ub[kept])
        self._keep = keep
        self._held = held
        self._selection: PerPattern[tuple[Pattern, Mask]] = PerPattern()

    def to_base(self, z: Vector) -> Vector:
        full = self._held.copy()
        full[self.kept] = z
        return full

    def from_base(self, z: Vector) -> Vector:
        return z[self.kept]

    def value(self, z: Vector) -> Vector:
        return self.base.value(self.to_base(z))[self.kept]

    def _compute_jacobian(self, z: Vector) -> Matrix:
        matrix = self.base.jacobian(self.to_base(z))
        pattern, entries = self._selection.get(matrix.pattern, self._select)
        return Matrix(pattern, matrix.values[entries])

    def _select(self, pattern: Pattern) -> tuple[Pattern, Mask]:
        """The pattern of the kept rows and columns, and which entries lie in it."""
        entries = np.repeat(self._keep, np.diff(pattern.indptr)) & self._keep[pattern.indices]
        before = np.concatenate([[0], np.cumsum(entries)])
        indptr = np.append(before[pattern.indptr[self.kept]], before[-1]).astype(np.int32)
        renumbered = (np.cumsum(self._keep) - 1).astype(np.int32)
        indices = renumbered[pattern.indices[entries]]
        return Pattern((self.size, self.size), indptr, indices), entries


def without_fixed(form: Form) -> Form:
    """The form without the variables whose bounds meet, which have no interior."""
    keep = form.lb < form.ub
    return form if np.count_nonzero(keep) == len(keep) else RestrictedForm(form, keep, form.lb)
