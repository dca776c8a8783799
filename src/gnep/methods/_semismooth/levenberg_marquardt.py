"""Damped least-squares steps, for far starts, singular Jacobians and problems far from monotone."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._iteration.domain import START_MARGIN, defined_start
from gnep._iteration.least_squares import LeastSquares
from gnep._iteration.method import Method
from gnep._iteration.run import Run
from gnep._iteration.stall import Stall
from gnep._results.status import Status, Stop
from gnep._sparse import Matrix
from gnep._typing import Vector
from gnep.methods._semismooth.linearization import Linearization, Point, Step

#: The damping is a weight times |Phi|^2, which converges quadratically even where the solutions
#: are not isolated (Yamashita and Fukushima, 2001). |Phi| counts up to the first of these, and the
#: second keeps the system regular.
_LARGEST_NORM, _LEAST_DAMPING = 10.0, 1e-15
_FIRST_WEIGHT, _LEAST_WEIGHT = 1e-4, 1e-10
#: The weight falls after a step that kept this share of its promise. It rises after a shortened
#: step, and more after a failed one, which is tried again at most so many times.
_GOOD_SHARE, _FALL, _RISE_IF_SHORT, _RISE, _MOST_TRIES = 0.5, 5, 2, 10, 10
_LENGTHS = (1.0, 0.5, 0.25)  #: Evaluations are cheaper than another factorization.
_LONGEST = 2.0  #: In units. A linear model says little about changes far larger than the terms.
_MEMORY = 3  #: A step must improve on the worst of this many points.
#: So many steps must bring the merit to this share. A slower run seldom ends at a solution.
_PATIENCE, _PROGRESS = 7, 0.5


@dataclass(frozen=True)
class LevenbergMarquardt(Method):
    """Lowers the rows' relative errors by the least relative change in the unknowns.

    Units are taken afresh at each iterate, so the steps depend little on the model's. Being least,
    a step has no part along a null space, such as a redundant equation leaves.
    """

    name: ClassVar[str] = "levenberg-marquardt"

    def _run(self, run: Run) -> Stop:
        z = run.form.project(run.start)
        if stop := run.offer(z, run.value(z)):
            return stop
        point = milestone = Point(*defined_start(run, _off_the_bounds(run, z)))
        recent = deque([point], _MEMORY)
        steps, stall = _Steps(run), Stall(_PATIENCE)
        merit = length = math.nan
        while (stop := run.check(*point, merit=merit, step=length)) is None:
            if not np.isfinite(point.f).all():
                return Stop(Status.STALLED, "the function is not finite at or near the start")
            if stall.is_reached:
                return Stop(Status.STALLED, "the rows' relative errors stopped falling")
            model = Linearization(run, point)
            if (step := steps.take(model, recent)) is None:
                return Stop(Status.STALLED, "the rows' relative errors have a local minimum")
            point, merit, length = step
            recent.append(point)
            progress = merit < _PROGRESS * model.merit_at(milestone)
            milestone = point if progress else milestone
            stall.count(progress=progress)
        return stop


def _off_the_bounds(run: Run, z: Vector) -> Vector:
    """z with the unknowns that lie on a bound moved inside. The others have a size to respect."""
    lb, ub = run.form.lb, run.form.ub
    margin = np.minimum(START_MARGIN, (ub - lb) / 4)
    return run.form.update_totals(z + margin * (z == lb) - margin * (z == ub))


class _Steps:
    """Finds each step, and adapts the damping from one to the next."""

    def __init__(self, run: Run) -> None:
        self._equations = LeastSquares(run, run.form.size)
        self._weight = _FIRST_WEIGHT

    def take(self, model: Linearization, recent: Iterable[Point]) -> Step | None:
        """A step that improves on one of the recent points, if there is one."""
        if model.norm == math.inf:
            return None
        pattern, units = model.jacobian.pattern, model.units
        in_units = Matrix(pattern, model.jacobian.values * units[pattern.indices])
        self._equations.linearize(in_units, model.diagonal * units, model.row_scale)
        for _ in range(_MOST_TRIES):
            damping = self._weight * min(model.norm, _LARGEST_NORM) ** 2 + _LEAST_DAMPING
            if (direction := self._equations.step(model.phi, damping)) is not None:
                dz = units * direction / max(np.abs(direction).max() / _LONGEST, 1)
                for length in _LENGTHS:
                    point = model.moved(length * dz)
                    if model.improves(merit := model.merit_at(point), recent):
                        self._adapt(length, model.merit - merit, model.promised_fall(point))
                        return Step(point, merit, length)
            self._weight *= _RISE
        return None

    def _adapt(self, length: float, achieved: float, promised: float) -> None:
        if length < 1:
            self._weight *= _RISE_IF_SHORT
        elif achieved > _GOOD_SHARE * promised:
            self._weight = max(self._weight / _FALL, _LEAST_WEIGHT)
