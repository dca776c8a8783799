"""A projected semismooth Newton method on the Fischer-Burmeister equations."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._iteration.domain import inside
from gnep._iteration.fischer import Fischer, fischer_burmeister
from gnep._iteration.least_squares import LeastSquares
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between, require_count
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep._sparse import Matrix
from gnep._typing import Vector


@dataclass(frozen=True, kw_only=True)
class Semismooth(Method):
    """Newton's method on Phi(z) = 0, after De Luca, Facchinei and Kanzow (1996).

    Every trial point is projected on the bounds. Where the Newton direction does not lower the
    merit |Phi|^2 / 2, a Levenberg-Marquardt direction is tried, and then the gradient.
    """

    name: ClassVar[str] = "semismooth"
    _default_iterations: ClassVar[int] = 500

    penalty: float = 0.2  #: The weight of Chen, Chen and Kanzow's product term in Phi; may be 0.
    memory: int = 5  #: A step must improve on the worst of this many merits; 1 is monotone.
    armijo: float = 1e-4  #: The share of the predicted decrease that a step must achieve.
    patience: int = 30  #: Give up after this many iterations that lower the merit by under 10%.

    def __post_init__(self) -> None:
        if self.penalty != 0:
            require_between(self, 0, 1, "penalty")
        require_between(self, 0, 0.5, "armijo")
        require_count(self, 1, "memory", "patience")

    def _run(self, run: Run) -> Stop:
        point = best = self._first_point(run)
        recent = deque([point.merit], self.memory)
        directions = _Directions(run)
        step, mark, idle = math.nan, point.merit, 0

        while (stop := run.check(point.z, point.f, merit=point.merit, step=step)) is None:
            if point.merit == math.inf:
                return Stop(Status.STALLED, "the function is not finite at or near the start")
            if idle >= self.patience:
                return Stop(Status.STALLED, "the Fischer-Burmeister merit stopped falling")
            if idle >= self.patience // 3 and max(recent) > best.merit and recent.maxlen != 1:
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
            directions.learn(step)
            idle += 1
            if point.merit <= 0.9 * mark:
                mark, idle, recent = point.merit, 0, deque(recent, self.memory)
            recent.append(point.merit)
        return stop

    def _evaluate(self, run: Run, z: Vector) -> Fischer:
        return fischer_burmeister(z, run.value(z), run.form.lb, run.form.ub, self.penalty)

    def _first_point(self, run: Run) -> Fischer:
        """The projected start, moved off the bounds if f is undefined there."""
        z = run.form.project(run.start)
        point = self._evaluate(run, z)
        for margin in (1e-4, 1e-2, 1.0):
            if point.merit < math.inf:
                break
            point = self._evaluate(run, inside(run.form, z, margin))
        return point

    def _step(
        self, run: Run, point: Fischer, directions: "_Directions", reference: float
    ) -> tuple[Fischer, float] | None:
        """Search along each direction in turn, for a merit enough below `reference`."""
        jacobian = run.jacobian(point.z)
        if not np.isfinite(jacobian.values).all():
            # A slope may be infinite on a bound, as that of a root is; the one nearby will do.
            jacobian = run.jacobian(inside(run.form, point.z, 1e-6))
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


class _Directions:
    """Newton's direction, Levenberg-Marquardt's and the gradient."""

    LEAST_SHIFT = 1e-8

    def __init__(self, run: Run) -> None:
        self.run, self.least_squares = run, LeastSquares(run, run.form.size)
        self.shift = self.LEAST_SHIFT

    def learn(self, step: float) -> None:
        """Short steps tell of a nearly singular H, whose long directions a larger shift tames."""
        if step < 0.1:
            self.shift = min(max(10 * self.shift, 1e-4), 1)
        elif step == 1:
            self.shift = max(self.shift / 10, self.LEAST_SHIFT)

    def at(
        self, point: Fischer, jacobian: Matrix, gradient: Vector
    ) -> Iterator[tuple[Vector, float]]:
        """Each in turn, with the shortest step worth taking along it."""
        run, closeness = self.run, min(math.sqrt(2 * point.merit), 1)

        # H d = -Phi. Shifting f' makes H regular for every monotone problem.
        if run.system.factor(
            jacobian, point.by_z + self.shift * closeness * point.by_f, point.by_f
        ):
            newton = run.system.solve(-point.phi)
            if np.isfinite(newton).all():
                yield newton, 1e-3

        # (H'H + damping I) d = -H' Phi. Projection cannot spoil the descent once the variables that
        # the gradient presses against a bound are left out.
        loose = np.where(gradient > 0, point.z > run.form.lb, point.z < run.form.ub)
        columns = Matrix(jacobian.pattern, jacobian.values * loose[jacobian.pattern.indices])
        self.least_squares.linearize(columns, point.by_z * loose, point.by_f)
        if (damped := self.least_squares.step(point.phi, 1e-4 * closeness)) is not None:
            yield damped, 1e-6

        descent = -gradient * loose
        change = point.by_z * descent + point.by_f * (jacobian @ descent)
        if 0 < (curvature := float(change @ change)) < math.inf:
            yield descent * (descent @ descent / curvature), 1e-12
