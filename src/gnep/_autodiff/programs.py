"""Formulas as functions of NumPy vectors."""

import numpy as np

from gnep import _threads
from gnep._autodiff.derivatives import AFFINE, degrees, jacobian
from gnep._core.autodiff.formulas import Formulas
from gnep._core.autodiff.rewriting import fold
from gnep._core.autodiff.schedules import schedule
from gnep._core.autodiff.walks import SymbolMap
from gnep._sparse import Matrix
from gnep._typing import Indices, Mask, Vector


class Program:
    """Formulas as a function of symbols. Any number of threads may call it at once.

    With `targets`, formula k is added to that entry of the result, in order. What a user wrote is
    worth a `fold` first. The entries of a Jacobian are not: their sums come folded.
    """

    def __init__(self, f: Formulas, symbols: Formulas, targets: Indices | None = None) -> None:
        # Most entries of most Jacobians are constants, which are set once.
        numbers = f.numbers()
        varying = np.flatnonzero(np.isnan(numbers)).astype(np.int32)
        numbers[varying] = 0
        self._constants = (
            numbers if targets is None else np.bincount(targets, numbers).astype(float)
        )
        places = varying if targets is None else targets[varying]
        self._schedule = schedule(f[varying], SymbolMap(symbols), places)
        #: The values, if they never change. They must not be written to.
        self.constant: Vector | None = None if len(varying) else self._constants

    def __call__(self, *parts: Vector) -> Vector:
        """The values, as a new array. One after another, the parts give those of the symbols."""
        out = self._constants.copy()
        arguments = [np.ascontiguousarray(part, np.float64) for part in parts]
        self._schedule.add_to(out, arguments, _threads.count())
        return out


class CompiledSystem:
    """f(z) and its exact Jacobian, on one fixed pattern."""

    def __init__(self, f: Formulas, z: Formulas) -> None:
        f = fold(f)
        slopes = jacobian(f, z)
        self.pattern = slopes.pattern()
        self.linear_rows: Mask = degrees(f, z) <= AFFINE
        self.value = Program(f, z)
        self._entries = Program(slopes.entries, z)

    @property
    def affine(self) -> bool:
        return bool(self.linear_rows.all())

    def jacobian(self, z: Vector) -> Matrix:
        return Matrix(self.pattern, self._entries(z))
