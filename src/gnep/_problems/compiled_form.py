"""The one form of a function that the derivative engine has compiled."""

import numpy as np

from gnep._autodiff import CompiledSystem
from gnep._form.form import AffineForm, Form
from gnep._form.layout import Layout
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector


class CompiledForm(Form):
    def __init__(
        self, layout: Layout, system: CompiledSystem, lb: Vector, ub: Vector, start: Vector | None
    ) -> None:
        super().__init__(layout, lb, ub, start)
        self._system = system

    def value(self, z: Vector) -> Vector:
        return self._system.value(z)

    def jacobian(self, z: Vector) -> Matrix:
        return self._system.jacobian(z)

    def linear_rows(self) -> Mask:
        return self._system.linear_rows.copy()


def compiled_form(
    layout: Layout, system: CompiledSystem, lb: Vector, ub: Vector, start: Vector | None = None
) -> Form:
    """The form of lb <= z <= ub complementary to a system; as a matrix, if that is affine."""
    origin = np.zeros(len(lb))
    if system.affine and np.isfinite(offset := system.value(origin)).all():
        return AffineForm(layout, system.jacobian(origin), offset, lb, ub, start)
    return CompiledForm(layout, system, lb, ub, start)
