"""A form with some of its unknowns held at fixed values."""

import numpy as np

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._sparse import Matrix, Pattern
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


class RestrictedForm(Form):
    """`whole` with the unknowns outside `keep` held at their values in `held`, and their rows gone.

    Exact when those rows hold by themselves, as those of fixed variables do.
    """

    def __init__(self, whole: Form, keep: Mask, held: Vector) -> None:
        self.whole, self.kept, self._keep, self._held = whole, np.flatnonzero(keep), keep, held
        layout = RestrictedLayout(whole.layout, self.kept)
        super().__init__(layout, whole.lb[self.kept], whole.ub[self.kept])
        self.affine, self.black_box = whole.affine, whole.black_box
        self._selection: tuple[Pattern, Pattern, Mask] | None = None
        self._constant: Matrix | None = None

    def expand(self, z: Vector) -> Vector:
        full = self._held.copy()
        full[self.kept] = z
        return full

    def value(self, z: Vector) -> Vector:
        return self.whole.value(self.expand(z))[self.kept]

    def jacobian(self, z: Vector) -> Matrix:
        if self._constant is not None:
            return self._constant
        matrix, selection = self.whole.jacobian(self.expand(z)), self._selection
        if selection is None or selection[0] is not matrix.pattern:
            self._selection = selection = (matrix.pattern, *self._select(matrix.pattern))
        restricted = Matrix(selection[1], matrix.values[selection[2]])
        if self.affine:
            self._constant = restricted
        return restricted

    def _select(self, pattern: Pattern) -> tuple[Pattern, Mask]:
        entries = np.repeat(self._keep, np.diff(pattern.indptr)) & self._keep[pattern.indices]
        before = np.concatenate([[0], np.cumsum(entries)])
        indptr = np.append(before[pattern.indptr[self.kept]], before[-1]).astype(np.int32)
        renumbered = (np.cumsum(self._keep) - 1).astype(np.int32)
        return Pattern(
            (self.size, self.size), indptr, renumbered[pattern.indices[entries]]
        ), entries

    def settle(self, z: Vector) -> Vector:
        if self.layout.totals:
            z[:] = self.whole.settle(self.expand(z))[self.kept]
        return z

    @property
    def original(self) -> Form:
        return self.whole.original

    def restore(self, z: Vector) -> Vector:
        return self.whole.restore(self.expand(z))

    def reduce(self, z: Vector) -> Vector:
        return self.whole.reduce(z)[self.kept]


def without_fixed(form: Form) -> Form:
    """The form without the variables whose bounds meet, which have no interior."""
    keep = form.lb < form.ub
    return form if np.count_nonzero(keep) == len(keep) else RestrictedForm(form, keep, form.lb)
