"""The search directions of the semismooth Newton method."""

import math
from collections.abc import Iterator

import numpy as np

from gnep._iteration.fischer import Fischer
from gnep._iteration.least_squares import LeastSquares
from gnep._iteration.run import Run
from gnep._sparse import Matrix
from gnep._typing import Vector

#: The shortest step worth taking along each direction, before the next is tried.
_SHORTEST_NEWTON, _SHORTEST_DAMPED, _SHORTEST_GRADIENT = 1e-3, 1e-6, 1e-12
#: Newton's shift and Levenberg-Marquardt's damping are multiples of min(|Phi|, 1), so that they
#: vanish at a solution. The shift adapts by a factor, and after a short step is at least the last.
_DAMPING = 1e-4
_MIN_SHIFT, _SHIFT_FACTOR, _SHIFT_AFTER_SHORT_STEP = 1e-8, 10, 1e-4
_SHORT_STEP = 0.1


class Directions:
    """Newton's direction, Levenberg-Marquardt's and the gradient."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.least_squares = LeastSquares(run, run.form.size)
        self.shift = _MIN_SHIFT

    def adapt(self, step: float) -> None:
        """Short steps tell of a nearly singular H. A larger shift shortens its directions."""
        if step < _SHORT_STEP:
            self.shift = min(max(_SHIFT_FACTOR * self.shift, _SHIFT_AFTER_SHORT_STEP), 1)
        elif step == 1:
            self.shift = max(self.shift / _SHIFT_FACTOR, _MIN_SHIFT)

    def at(
        self, point: Fischer, jacobian: Matrix, gradient: Vector
    ) -> Iterator[tuple[Vector, float]]:
        """Each in turn, with the shortest step worth taking along it."""
        run = self.run
        norm = min(math.sqrt(2 * point.merit), 1)

        # H d = -Phi. Shifting f' makes H regular for every monotone problem.
        diagonal = point.by_z + self.shift * norm * point.by_f
        if run.system.factor(jacobian, diagonal, point.by_f):
            newton = run.system.solve(-point.phi)
            if np.isfinite(newton).all():
                yield newton, _SHORTEST_NEWTON

        # (H'H + damping I) d = -H' Phi. Projection cannot spoil the descent once the variables that
        # the gradient holds at a bound are left out.
        free = np.where(gradient > 0, point.z > run.form.lb, point.z < run.form.ub)
        columns = Matrix(jacobian.pattern, jacobian.values * free[jacobian.pattern.indices])
        self.least_squares.linearize(columns, point.by_z * free, point.by_f)
        if (damped := self.least_squares.step(point.phi, _DAMPING * norm)) is not None:
            yield damped, _SHORTEST_DAMPED

        descent = -gradient * free
        change = point.by_z * descent + point.by_f * (jacobian @ descent)
        if 0 < (curvature := float(change @ change)) < math.inf:
            yield descent * (descent @ descent / curvature), _SHORTEST_GRADIENT
