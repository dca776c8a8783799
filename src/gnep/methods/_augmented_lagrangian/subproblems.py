"""Steps 2 and 3 of the augmented Lagrangian method: solving one penalized game."""

import numpy as np

from gnep._form.proximal import ProximalForm
from gnep._iteration.domain import finite_jacobian
from gnep._iteration.least_squares import LeastSquares
from gnep._iteration.run import Run
from gnep._typing import Offsets, Vector
from gnep.methods._augmented_lagrangian.bounds import BoundsAsConstraints
from gnep.methods._augmented_lagrangian.game import PenalizedGame, Point
from gnep.methods._interior_point.method import InteriorPoint

_MOST_STEPS = 1000
#: A game that Algorithm 6.1 leaves unsolved is usually mended by the next, with larger penalties.
#: After this many in a row, the interior-point method helps.
_MOST_FAILURES = 3


class FullPenalty:
    """Algorithm 6.1: Levenberg-Marquardt on the stacked gradients F(x) of (25)."""

    def __init__(self, game: PenalizedGame) -> None:
        self.game, self.run, self.G = game, game.run, game.G
        self.least_squares = LeastSquares(game.run, game.variables, is_only_system=True)
        self._failures = 0
        self._lifted: ProximalForm | None = None

    def solve(self, start: Point, u: Vector, rho: Vector) -> Point:
        """The penalized game's solution, or the best attempt, with the multipliers (13)."""
        n = self.game.variables
        point = self._descend(start, u, rho)
        norm = np.linalg.norm(self.game.gradients(point))
        self._failures = self._failures + 1 if norm > 1e3 * self.run.tol else 0
        if self._failures >= _MOST_FAILURES:
            self._lifted = self._lifted or ProximalForm(BoundsAsConstraints(self.run.form, self.G))
            size, count = self.run.form.size, len(self.G.rows)
            rows = np.append(self.G.rows, np.arange(size, self._lifted.size))
            z = np.append(start.z, start.lam[count:])
            z = _by_interior_point(self.run, self._lifted, z, rows, 1 / rho, u)
            other, _, its_norm = self._evaluate(z[:n], u, rho)
            if its_norm < norm / 10:
                return self._descend(other, u, rho)
        return point

    def _descend(self, start: Point, u: Vector, rho: Vector) -> Point:
        """A zero of F, or the point where |F| stopped falling."""
        run, n = self.run, self.game.variables
        (point, F, norm), alpha = self._evaluate(start.z[:n], u, rho), 1.0
        for _ in range(_MOST_STEPS):
            if not run.tol < norm < np.inf:
                break
            run.stats["inner_iterations"] += 1
            size, first = self._linearize(point, rho), alpha
            while True:
                if run.out_of_time() or alpha > 1e40:
                    return point
                if (d := self.least_squares.step(F, alpha * norm)) is not None:
                    trial = self._evaluate(point.z[:n] + d, u, rho)
                    if trial[2] < norm:
                        break
                    if np.linalg.norm(d) * size < run.tol:  # At a kink, no step may lower |F|.
                        return point
                alpha *= 10
            point, F, norm = trial
            alpha = max(alpha / 10, 1e-30) if alpha == first else alpha
        return point

    def _evaluate(self, x: Vector, u: Vector, rho: Vector) -> tuple[Point, Vector, float]:
        """The point with the multipliers (13), F there, and its norm."""
        run, G = self.run, self.G
        z = np.zeros(run.form.size)
        z[: len(x)] = x
        f = run.value(run.form.settle(z))
        g = G.values(z, f)
        lam = np.maximum(u + rho * g, G.floor)
        z[G.rows] = G.split(lam)[0]
        if z[G.rows].any():
            f = run.value(z)
        point = Point(z, f, lam, g)
        F = self.game.gradients(point)
        return point, F, float(np.linalg.norm(F)) if np.isfinite(f).all() else np.inf

    def _linearize(self, point: Point, rho: Vector) -> float:
        """Choose V in the generalized Jacobian of F, and estimate its Frobenius norm."""
        G, jacobian = self.G, finite_jacobian(self.run, point.z)
        is_active = point.lam > G.floor
        constraints, lower, upper = G.split(is_active * rho)
        # An active multiplier moves by rho g' dx, and another not at all.
        row_scale = np.ones(len(point.z))
        row_scale[G.rows] = constraints > 0
        diagonal = G.scatter(1 / np.where(constraints > 0, constraints, 1), lower, upper)
        self.least_squares.linearize(jacobian, diagonal, row_scale)
        return float(np.linalg.norm(jacobian.values) + np.linalg.norm(is_active * rho))


class PartialPenalty:
    """The penalized game keeps some constraints, and the interior-point method solves it."""

    def __init__(self, game: PenalizedGame) -> None:
        self.game, self.form = game, ProximalForm(game.run.form)

    def solve(self, start: Point, u: Vector, rho: Vector) -> Point:
        run, G = self.game.run, self.game.G
        weights, centre = G.split(self.game.penalized / rho)[0], G.split(u)[0]
        z = _by_interior_point(run, self.form, start.z, G.rows, weights, centre)
        f = run.value(z)
        return Point(z, f, G.multipliers(z, f), G.values(z, f))


def _by_interior_point(
    run: Run, form: ProximalForm, start: Vector, rows: Offsets, weights: Vector, centre: Vector
) -> Vector:
    """The best point found with a proximal term in some rows, which penalizes their constraints."""
    term = np.zeros((2, form.size))
    term[:, rows] = weights, centre
    form.set_term(*term)
    is_warm = run.warm or run.iteration > 0
    inner = run.nested(form, start, tol=run.tol / 10, max_iter=100, warm=is_warm)
    InteriorPoint()._run(inner)
    run.stats["inner_iterations"] += inner.progress.iterations
    return start if inner.progress.best is None else form.settle(inner.progress.best)
