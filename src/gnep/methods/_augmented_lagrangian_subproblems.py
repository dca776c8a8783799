"""Steps 2 and 3 of the augmented Lagrangian method: solving one penalized game."""

import numpy as np

from gnep._typing import Vector
from gnep.methods._augmented_lagrangian_game import PenalizedGame, Point
from gnep.methods._domain import finite_jacobian
from gnep.methods._interior_point import InteriorPoint
from gnep.methods._least_squares import LeastSquares
from gnep.methods._proximal import ProximalForm

_MOST_STEPS = 1000


class FullPenalty:
    """Algorithm 6.1: Levenberg-Marquardt on the stacked gradients F(x) of (25)."""

    def __init__(self, game: PenalizedGame) -> None:
        self.game, self.run, self.G = game, game.run, game.G
        self.least_squares = LeastSquares(game.run, game.variables, is_only_system=True)

    def solve(self, start: Point, u: Vector, rho: Vector) -> Point:
        """A zero of F, or the point where |F| stopped falling, with the multipliers (13)."""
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
        run, G, form = self.game.run, self.game.G, self.form
        form.weights[G.rows] = G.split(self.game.penalized / rho)[0]
        form.centre[G.rows] = G.split(u)[0]
        inner = run.nested(form, start.z, tol=run.tol / 10, max_iter=100)
        InteriorPoint()._run(inner)
        run.stats["inner_iterations"] += inner.progress.iterations
        z = start.z if inner.progress.best is None else run.form.settle(inner.progress.best)
        f = run.value(z)
        return Point(z, f, G.multipliers(z, f), G.values(z, f))
