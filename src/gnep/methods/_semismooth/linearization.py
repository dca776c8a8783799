"""The smoothed Fischer-Burmeister equations near one iterate, in that iterate's units."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gnep._iteration.domain import finite_jacobian
from gnep._iteration.run import Run
from gnep._typing import Vector
from gnep.methods._semismooth.units import Units

#: The smoothing is this share of Phi's mean square. Far from a solution it keeps both sides of each
#: pair in the step, and near one it vanishes too fast to slow Newton's method.
_SMOOTHING = 0.1
#: A step leaves each unknown this share of its distance to a bound, or |Phi| if that is less.
#: Prices and quantities that landed on their bounds early would seldom leave them.
_SHARE_LEFT = 0.2


class Point(NamedTuple):
    z: Vector
    f: Vector


class Trial(NamedTuple):
    point: Point
    merit: float
    predicted: float  #: The fall in the merit that the linear model promised.


class Linearization:
    """Phi and its slopes at a point. Merits compare only within one of these."""

    def __init__(self, run: Run, point: Point) -> None:
        self._run, self._z = run, point.z
        self.units = Units.at(run.form, *point, finite_jacobian(run, point.z))
        mean_square = 2 * self.units.fischer(*point).merit / run.form.size
        self._mu = _SMOOTHING * min(mean_square, 1)
        self.here = self.units.fischer(*point, self._mu)
        self.norm = math.sqrt(2 * self.here.merit)
        share = 1 - min(_SHARE_LEFT, self.norm)
        self._limits = share * (run.form.lb - point.z), share * (run.form.ub - point.z)

    def worst_merit(self, points: Iterable[Point]) -> float:
        return max(self.units.fischer(*point, self._mu).merit for point in points)

    def trial(self, step: Vector) -> Trial:
        """Where a step in these units leads. Each unknown stops short of its bounds by itself.

        So one that is blocked does not hold back the others, as it does in an interior-point step.
        """
        units, here = self.units, self.here
        move = np.clip(step * units.unknowns, *self._limits)
        z = self._run.form.project(self._z + move)
        point = Point(z, self._run.value(z))
        step = move / units.unknowns
        linear = here.phi + here.by_z * step + here.by_f * (units.jacobian @ step)
        return Trial(point, self.worst_merit([point]), here.merit - float(linear @ linear) / 2)
