"""Steps 2 and 3 of the augmented Lagrangian method: solving one penalized game."""

from typing import NamedTuple

import numpy as np

from gnep._form.proximal import ProximalForm
from gnep._iteration.domain import finite_jacobian
from gnep._iteration.least_squares import LeastSquares
from gnep._iteration.run import Run
from gnep._iteration.stall import Stall
from gnep._typing import Offsets, Vector
from gnep.methods._augmented_lagrangian.bounds import BoundsAsConstraints
from gnep.methods._augmented_lagrangian.game import PenalizedGame, PrimalDual
from gnep.methods._interior_point.method import InteriorPoint

_MAX_STEPS = 1000
#: A game that Algorithm 6.1 leaves unsolved is usually mended by the next, with larger penalties.
#: After this many in a row, the interior-point method helps.
_MAX_FAILURES = 3
_UNSOLVED = 1e3  #: A game counts as unsolved where |F| is this many times the tolerance.
_BETTER = 10  #: The interior-point method's answer is taken if it divides |F| by this.
_INTERIOR_ITERATIONS = 100
#: Algorithm 6.1's factor on the damping alpha, and limits that keep alpha |F| a normal number.
_DAMPING_FACTOR, _MIN_DAMPING, _MAX_DAMPING = 10, 1e-30, 1e40


class _Trial(NamedTuple):
    point: PrimalDual  #: With the multipliers (13).
    F: Vector
    norm: float  #: |F|; infinite where f is not finite.


class FullPenalty:
    """Algorithm 6.1: Levenberg-Marquardt on the stacked gradients F(x) of (25)."""

    def __init__(self, game: PenalizedGame) -> None:
        self.game = game
        self.run, self.G = game.run, game.G
        self.least_squares = LeastSquares(game.run, game.variables, is_only_system=True)
        self._failures = Stall(_MAX_FAILURES)
        self._lifted: ProximalForm | None = None

    def solve(self, start: PrimalDual, u: Vector, rho: Vector) -> PrimalDual:
        """The penalized game's solution, or the best attempt, with the multipliers (13)."""
        n = self.game.variables
        point = self._descend(start, u, rho)
        norm = np.linalg.norm(self.game.gradients(point))
        self._failures.count(progress=not norm > _UNSOLVED * self.run.tol)
        if self._failures.is_reached:
            self._lifted = self._lifted or ProximalForm(BoundsAsConstraints(self.run.form, self.G))
            size, count = self.run.form.size, len(self.G.rows)
            rows = np.append(self.G.rows, np.arange(size, self._lifted.size))
            z = np.append(start.z, start.lam[count:])
            z = _by_interior_point(self.run, self._lifted, z, rows, 1 / rho, u)
            other = self._evaluate(z[:n], u, rho)
            if other.norm < norm / _BETTER:
                return self._descend(other.point, u, rho)
        return point

    def _descend(self, start: PrimalDual, u: Vector, rho: Vector) -> PrimalDual:
        """A zero of F, or the point where |F| stopped falling."""
        run, n = self.run, self.game.variables
        point, F, norm = self._evaluate(start.z[:n], u, rho)
        alpha = 1.0
        for _ in range(_MAX_STEPS):
            if not run.tol < norm < np.inf:
                break
            run.stats["inner_iterations"] += 1
            V_norm = self._linearize(point, rho)
            first_alpha = alpha
            while True:
                if run.out_of_time() or alpha > _MAX_DAMPING:
                    return point
                if (d := self.least_squares.step(F, alpha * norm)) is not None:
                    trial = self._evaluate(point.z[:n] + d, u, rho)
                    if trial.norm < norm:
                        break
                    if np.linalg.norm(d) * V_norm < run.tol:  # At a kink, no step may lower |F|.
                        return point
                alpha *= _DAMPING_FACTOR
            point, F, norm = trial
            if alpha == first_alpha:
                alpha = max(alpha / _DAMPING_FACTOR, _MIN_DAMPING)
        return point

    def _evaluate(self, x: Vector, u: Vector, rho: Vector) -> _Trial:
        run, G = self.run, self.G
        z = np.zeros(run.form.size)
        z[: len(x)] = x
        f = run.value(run.form.update_totals(z))
        g = G.values(z, f)
        lam = np.maximum(u + rho * g, G.floor)
        z[G.rows] = G.split(lam)[0]
        if z[G.rows].any():
            f = run.value(z)
        point = PrimalDual(z, f, lam, g)
        F = self.game.gradients(point)
        return _Trial(point, F, float(np.linalg.norm(F)) if np.isfinite(f).all() else np.inf)

    def _linearize(self, point: PrimalDual, rho: Vector) -> float:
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
        self.game = game
        self.form = ProximalForm(game.run.form)

    def solve(self, start: PrimalDual, u: Vector, rho: Vector) -> PrimalDual:
        run, G = self.game.run, self.game.G
        weights, centre = G.split(self.game.penalized / rho)[0], G.split(u)[0]
        z = _by_interior_point(run, self.form, start.z, G.rows, weights, centre)
        f = run.value(z)
        return PrimalDual(z, f, G.multipliers(z, f), G.values(z, f))


def _by_interior_point(
    run: Run, form: ProximalForm, start: Vector, rows: Offsets, weights: Vector, centre: Vector
) -> Vector:
    """The best point found with a proximal term in some rows, which penalizes their constraints."""
    term = np.zeros((2, form.size))
    term[:, rows] = weights, centre
    form.set_term(*term)
    is_warm = run.warm or run.iteration > 0
    inner = run.nested(form, start, tol=run.tol / 10, max_iter=_INTERIOR_ITERATIONS, warm=is_warm)
    InteriorPoint()._run(inner)
    run.stats["inner_iterations"] += inner.progress.iterations
    return start if inner.progress.best is None else form.update_totals(inner.progress.best)
