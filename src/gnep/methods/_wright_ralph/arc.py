"""Wright and Ralph's Newton equations (3) and arcs (4), for a box.

Each finite bound is one of the paper's pairs: x is the distance to it, and y its multiplier.
The infeasibility is r = (y of the lower bound) - (y of the upper bound) - f.
"""

from collections.abc import Callable

import numpy as np

from gnep._iteration.active_set import LOWER, UPPER, ActiveSet
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._sparse import Matrix
from gnep._typing import Vector

_ROUNDING = 4 * np.finfo(np.float64).eps
#: A start is kept if it is inside its bounds by this share of the paper's distance.
_WELL_INSIDE = 1 / 128
#: Added to the diagonal in turn, for equations that repeat each other.
_SHIFTS = (0, 1e-10, 1e-6)
#: The last step is to leave only rounding, so its system is shifted and missed by no more.
_LAST_STEP_ERROR = 1e-12


class ArcPoint:
    """An iterate, with f = f(z)."""

    def __init__(self, z: Vector, f: Vector, x: Vector, y: Vector, r: Vector) -> None:
        self.z, self.f = z, f
        self.x, self.y = x, y
        self.r = r
        products = x * y
        self.mu = float(products.sum()) / max(len(x), 1)
        #: The least x_i y_i / mu.
        self.centrality = float(products.min() / self.mu) if self.mu > 0 else float(not len(x))
        self.infeasibility = float(np.linalg.norm(r))


class Arcs:
    """The start, and from each point the curves on which r shrinks in proportion to the step."""

    def __init__(self, run: Run, gamma_max: float, size: float) -> None:
        self.run = run
        form = run.form
        lower, upper = np.flatnonzero(np.isfinite(form.lb)), np.flatnonzero(np.isfinite(form.ub))
        self.row = np.concatenate([lower, upper])
        self.sign = np.repeat([1.0, -1.0], [len(lower), len(upper)])
        self.free = np.isinf(form.lb) & np.isinf(form.ub)

        # Section 6 starts from x = e and y = max(1, |f|) e, which is `size` 1 here.
        # A start that lies well inside the bounds is kept.
        inset = np.minimum(size, (form.ub - form.lb) / 2)
        z = np.where(run.start - form.lb < _WELL_INSIDE * inset, form.lb + inset, run.start)
        z = form.update_totals(np.where(form.ub - z < _WELL_INSIDE * inset, form.ub - inset, z))
        f = run.value(z)
        x = np.concatenate([(z - form.lb)[lower], (form.ub - z)[upper]])
        y = np.full(len(x), max(size, np.abs(f).max()))
        y = np.maximum(y, 2 * gamma_max * (x @ y) / max(len(x), 1) / x)  # (7)
        self.start = ArcPoint(z, f, x, y, self._by_row(self.sign * y) - f)
        #: The paper's beta_0: how far |r| may lag behind mu.
        self.beta = self.start.infeasibility / self.start.mu if len(x) else 0.0

    def factor(self, point: ArcPoint) -> bool:
        """Factor (3), with y eliminated."""
        self._jacobian = jacobian = self.run.jacobian(point.z)
        self._diagonal = self._by_row(point.y / point.x)
        if not self.run.form.affine:
            sizes = Matrix(jacobian.pattern, np.abs(jacobian.values)) @ np.abs(point.z)
            self._noise = _ROUNDING * (sizes + np.abs(point.f))
        system = self.run.system
        return any(system.factor(jacobian, self._diagonal + shift) for shift in _SHIFTS)

    def along(self, point: ArcPoint, sigma: float) -> Callable[[float], ArcPoint | None]:
        """The point of (4) for each step length; None where it is not admissible."""
        run = self.run
        x, y = point.x, point.y
        run.stats["direction_solves"] += 1
        centre = sigma * point.mu / x
        dz = run.system.solve(self._by_row(self.sign * centre) - point.f)
        dx, df = self.sign * dz[self.row], self._jacobian @ dz
        dy = centre - y - y / x * dx
        to_boundary = 1 / np.max(-dx / x, initial=1e-300)

        def arc(alpha: float) -> ArcPoint | None:
            run.stats["trial_steps"] += 1
            if not alpha < to_boundary or run.out_of_time():
                return None
            z = run.form.project(point.z + alpha * dz)
            r = (1 - alpha) * point.r
            f = run.value(z)
            if run.form.affine:
                return ArcPoint(z, f, x + alpha * dx, y + alpha * dy, r)
            g = f - point.f - alpha * df  # (5)
            g[np.abs(g) <= self._noise] = 0
            if not np.isfinite(g).all():
                return None
            # Of a row's two bounds, the one that seems active takes up the curvature.
            curvature = self.sign * g[self.row] * (y / x) / self._diagonal[self.row]
            trial = ArcPoint(z, f, x + alpha * dx, y + alpha * dy + curvature, r - g * self.free)
            # An equation has no y to take it up, so its r must still fall, or keep pace with mu.
            allowed = max((1 - alpha / 10) * point.infeasibility, max(self.beta, 1) * trial.mu)
            return trial if trial.infeasibility <= allowed else None

        return arc

    def finish(self, point: ArcPoint) -> ArcPoint | None:
        """The Newton step that puts each x below its y on zero, if that solves the problem."""
        run = self.run
        active = point.x < point.y
        size = run.form.size
        side = np.zeros(size, np.int32)
        side[self.row[active]] = np.where(self.sign[active] > 0, LOWER, UPPER)
        # The bounds are measured from z, since x holds more digits than z less a bound does.
        to_bound = self._by_row(-self.sign * point.x * active)
        work = Workspace(size)
        if not ActiveSet(to_bound, to_bound, side).newton_step(
            run.system, run.jacobian(point.z), np.zeros(size), point.f, work,
            accuracy=_LAST_STEP_ERROR, shift=_LAST_STEP_ERROR,
        ):  # fmt: skip
            return None
        z = point.z + work.dz
        if not np.isfinite(z).all():
            return None
        z = run.form.update_totals(run.form.project(z))
        f = run.value(z)
        solved = run.form.residual(z, f) <= run.tol
        return ArcPoint(z, f, point.x * ~active, point.y * active, point.r) if solved else None

    def distance_to_solutions(self, point: ArcPoint) -> float:
        """By Theorem 3.4, how far at least, in the maximum norm, all solutions are from the start.

        If f is monotone, then r'(z* - z) >= -x'y for every solution z*.
        """
        size = np.abs(point.r).sum()
        if size <= self.run.tol:
            return 0.0
        return float((point.r @ (point.z - self.start.z) - point.x @ point.y) / size)

    def _by_row(self, values: Vector) -> Vector:
        return np.bincount(self.row, values, self.run.form.size).astype(np.float64, copy=False)
