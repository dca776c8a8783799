"""Forms that are made from another form."""

from abc import abstractmethod

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._sparse import Matrix
from gnep._typing import Vector


class WrappedForm(Form):
    """A form that evaluates `base`, and is affine or a black box if that is."""

    def __init__(
        self, base: Form, layout: Layout, lb: Vector, ub: Vector, start: Vector | None = None
    ) -> None:
        super().__init__(layout, lb, ub, start)
        self.base = base
        self.affine, self.black_box = base.affine, base.black_box
        self._constant_jacobian: Matrix | None = None

    def jacobian(self, z: Vector) -> Matrix:
        if self._constant_jacobian is not None:
            return self._constant_jacobian
        matrix = self._compute_jacobian(z)
        if self.affine:
            self._constant_jacobian = matrix
        return matrix

    @abstractmethod
    def _compute_jacobian(self, z: Vector) -> Matrix:
        """f'(z). For an affine form it is called only once."""


class EquivalentForm(WrappedForm):
    """The problem of `base` in other unknowns, so that its solutions are the user's."""

    @abstractmethod
    def to_base(self, z: Vector) -> Vector:
        """The point of `base` that z stands for, as a new array."""

    @abstractmethod
    def from_base(self, z: Vector) -> Vector:
        """The inverse of `to_base`."""

    def update_totals(self, z: Vector) -> Vector:
        if self.layout.totals:
            z[:] = self.from_base(self.base.update_totals(self.to_base(z)))
        return z

    @property
    def original(self) -> Form:
        return self.base.original

    def restore(self, z: Vector) -> Vector:
        return self.base.restore(self.to_base(z))

    def reduce(self, z: Vector) -> Vector:
        return self.from_base(self.base.reduce(z))
