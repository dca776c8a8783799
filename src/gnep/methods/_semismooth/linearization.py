"""The smoothed Fischer-Burmeister equations near one iterate, in units that the iterate gives.

A change of one unit in an unknown changes some row by about the size of its terms. So Phi holds
relative errors, whatever units the model is written in.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gnep._core.iterate import units
from gnep._iteration.domain import finite_jacobian
from gnep._iteration.fischer import Fischer, fischer_burmeister
from gnep._iteration.run import Run
from gnep._typing import Vector

#: An unknown's unit is at least this, so that it can leave zero in a row whose terms all vanish,
_SMALLEST_UNIT = 0.01
#: and at most this many times its size, or 1: slopes that are nearly zero say little.
_MOST_GROWTH = 100.0
#: The smoothing is this share of Phi's mean square. Far from a solution it keeps both sides of each
#: pair in the step, and near one it vanishes too fast to slow Newton's method.
_SMOOTHING = 0.1
#: A step leaves each unknown this share of its distance to a bound, or |Phi| if that is less.
#: Prices and quantities that landed on their bounds early would seldom leave them.
_SHARE_LEFT = 0.2


class Point(NamedTuple):
    z: Vector
    f: Vector


class Step(NamedTuple):
    point: Point
    merit: float
    length: float


class Linearization:
    """Phi(z + dz) is about `phi + diagonal * dz + row_scale * (jacobian @ dz)`.

    Merits compare only within one linearization, since the next has other units.
    """

    def __init__(self, run: Run, point: Point) -> None:
        form = run.form
        self._run, self._z = run, point.z
        self.jacobian = jacobian = finite_jacobian(run, point.z)
        self.units, self._rows = np.empty((2, form.size))
        parts = jacobian.pattern.indptr, jacobian.pattern.indices, jacobian.values
        units.measure(*parts, *point, _SMALLEST_UNIT, _MOST_GROWTH, self.units, self._rows)
        self._bounds = form.lb / self.units, form.ub / self.units
        self._mu = _SMOOTHING * min(2 * self._fischer(point, 0.0).merit / form.size, 1)
        here = self._fischer(point, self._mu)
        self.phi, self.merit, self.norm = here.phi, here.merit, math.sqrt(2 * here.merit)
        self.diagonal, self.row_scale = here.by_z / self.units, here.by_f / self._rows
        #: What to add to `diagonal`, for a shift of the Jacobian by 1 in the iterate's units.
        self.unit_shift = here.by_f / self.units

    def moved(self, dz: Vector) -> Point:
        """Where a step leads. Each unknown stops short of its bounds by itself.

        So one that is blocked does not hold back the others, as it does in an interior-point step.
        """
        form, z = self._run.form, self._z
        share = 1 - min(_SHARE_LEFT, self.norm)
        dz = np.minimum(np.maximum(dz, share * (form.lb - z)), share * (form.ub - z))
        z = form.project(z + dz)
        return Point(z, self._run.value(z))

    def merit_at(self, point: Point) -> float:
        return self._fischer(point, self._mu).merit

    def improves(self, merit: float, recent: Iterable[Point]) -> bool:
        """Whether a merit is below that of this iterate, or of one of the recent ones."""
        return merit < self.merit or any(merit < self.merit_at(point) for point in recent)

    def promised_fall(self, point: Point) -> float:
        """By how much the merit would have fallen at a point, if Phi were linear."""
        dz = point.z - self._z
        phi = self.phi + self.diagonal * dz + self.row_scale * (self.jacobian @ dz)
        return self.merit - float(phi @ phi) / 2

    def _fischer(self, point: Point, mu: float) -> Fischer:
        return fischer_burmeister(point.z / self.units, point.f / self._rows, *self._bounds, mu=mu)
