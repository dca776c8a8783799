"""A projected semismooth Newton method on the Fischer-Burmeister equations."""

import math
from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from gnep._iteration.domain import finite_jacobian, inside
from gnep._iteration.fischer import Fischer, fischer_burmeister
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between, require_count
from gnep._iteration.run import Run
from gnep._iteration.stall import Stall
from gnep._results.status import Status, Stop
from gnep._typing import Vector
from gnep.methods._semismooth.directions import Directions

#: How far the start moves inside its bounds, in turn, while f is undefined.
_START_MARGINS = (1e-4, 1e-2, 1.0)


@dataclass(frozen=True, kw_only=True)
class Semismooth(Method):
    """Newton's method on Phi(z) = 0, after De Luca, Facchinei and Kanzow (1996).

    Every trial point is projected on the bounds. Where the Newton direction does not lower the
    merit |Phi|^2 / 2, a Levenberg-Marquardt direction is tried, and then the gradient.

    Parameters
    ----------
    penalty : float
        The weight of Chen, Chen and Kanzow's product term in Phi; may be 0.
    memory : int
        A step must improve on the worst of this many merits; 1 is monotone.
    armijo : float
        The share of the predicted decrease that a step must achieve.
    patience : int
        Give up after this many iterations that lower the merit by under 10%.
    """

    name: ClassVar[str] = "semismooth"
    _default_iterations: ClassVar[int] = 500

    penalty: float = 0.2
    memory: int = 5
    armijo: float = 1e-4
    patience: int = 30

    def __post_init__(self) -> None:
        if self.penalty != 0:
            require_between(self, 0, 1, "penalty")
        require_between(self, 0, 0.5, "armijo")
        require_count(self, 1, "memory", "patience")

    def _run(self, run: Run) -> Stop:
        point = best = self._first_point(run)
        recent = deque([point.merit], self.memory)
        directions = Directions(run)
        stall = Stall(self.patience, point.merit)
        step = math.nan

        while (stop := run.check(point.z, point.f, merit=point.merit, step=step)) is None:
            if point.merit == math.inf:
                return Stop(Status.STALLED, "the function is not finite at or near the start")
            if stall.is_reached:
                return Stop(Status.STALLED, "the Fischer-Burmeister merit stopped falling")
            if stall.idle >= self.patience // 3 and max(recent) > best.merit and recent.maxlen != 1:
                # The watchdog: uphill steps have not paid, so descend from the best point.
                point, recent = best, deque([best.merit], 1)

            found = self._step(run, point, directions, max(recent))
            if found is None and point is not best:
                recent = deque([best.merit], 1)
                found = self._step(run, best, directions, best.merit)
            if found is None:
                if run.out_of_time():
                    return Stop(Status.TIME_LIMIT)
                return Stop(Status.STALLED, "the Fischer-Burmeister merit has a local minimum")
            point, step = found
            best = point if point.merit < best.merit else best
            directions.adapt(step)
            stall.update(point.merit)
            if point.merit == 0:  # It cannot fall further, and `check` judges what rounding leaves.
                stall.count(progress=True)
            if stall.idle == 0:
                recent = deque(recent, self.memory)
            recent.append(point.merit)
        return stop

    def _evaluate(self, run: Run, z: Vector) -> Fischer:
        return fischer_burmeister(z, run.value(z), run.form.lb, run.form.ub, self.penalty)

    def _first_point(self, run: Run) -> Fischer:
        """The projected start, moved off the bounds if f is undefined there."""
        z = run.form.project(run.start)
        point = self._evaluate(run, z)
        for margin in _START_MARGINS:
            if point.merit < math.inf:
                break
            point = self._evaluate(run, inside(run.form, z, margin))
        return point

    def _step(
        self, run: Run, point: Fischer, directions: Directions, reference: float
    ) -> tuple[Fischer, float] | None:
        """Search along each direction in turn, for a merit enough below `reference`."""
        jacobian = finite_jacobian(run, point.z)
        gradient = point.gradient(jacobian)
        for direction, shortest in directions.at(point, jacobian, gradient):
            step = 1.0
            while step >= shortest and not run.out_of_time():
                z = run.form.project(point.z + step * direction)
                slope = float(gradient @ (z - point.z))
                trial = self._evaluate(run, z)
                if trial.merit <= (1 - self.armijo * step) * point.merit or (
                    slope < 0 and trial.merit <= reference + self.armijo * slope
                ):
                    return trial, step
                step /= 2
        return None
