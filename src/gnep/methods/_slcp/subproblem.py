"""SLCP's linear complementarity subproblem, solved as in section 6.1 of its paper."""

import math
from collections.abc import Iterator

import numpy as np

from gnep._form.form import AffineForm
from gnep._form.proximal import uniform_weights
from gnep._iteration.domain import finite_jacobian
from gnep._iteration.fischer import fischer_burmeister
from gnep._iteration.least_squares import LeastSquares
from gnep._iteration.run import Run
from gnep._iteration.stall import Plateau
from gnep._sparse import DiagonalSum
from gnep._typing import Vector
from gnep.methods._interior_point.method import InteriorPoint
from gnep.methods._lemke.search import solve_lcp

#: Lemke's method, which is dense, gets the subproblems up to this size that the others fail on.
_MAX_PIVOTED_ROWS = 1000
#: The weights of the proximal term, in turn, for a residual of 1 or more.
_WEIGHTS = 10.0 ** np.arange(-4, 9, 2)
#: Up to this many variables the paper uses Levenberg-Marquardt, and beyond an interior method.
_SMALL = 100
_MAX_ITERATIONS = 60
#: An inexact solution will do if it divides the outer residual by this.
_SUFFICIENT_REDUCTION = 100
#: The damping sigma of Levenberg-Marquardt: its first value, and the paper's range and factor.
_FIRST_SIGMA, _MIN_SIGMA, _MAX_SIGMA, _SIGMA_FACTOR = 1e-4, 1e-5, 1e-3, 5
_ARMIJO = 1e-4
_STEPS = 0.5 ** np.arange(20)
_PATIENCE = 8  #: Iterations in which its merit must halve.


class Subproblem:
    """(5) in the step d = (p, q), with the bounds kept as bounds as in (98)."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.is_small = run.form.layout.variables <= _SMALL
        self.least_squares = LeastSquares(run, run.form.size, is_only_system=True)
        self.plus_diagonal = DiagonalSum()

    def solutions(self, z: Vector, f: Vector) -> Iterator[tuple[Vector, Vector, bool]]:
        """Steps d, each with the subproblem's f there, and whether that was perturbed.

        A proximal term shortens p and makes the constraints elastic. With enough weight the
        subproblem is strongly monotone, and so has a solution.
        """
        run, form, layout = self.run, self.run.form, self.run.form.layout
        jacobian, residual = finite_jacobian(run, z), form.residual(z, f)
        if not np.isfinite(jacobian.values).all():
            return
        tol = run.tol / 10  # so that an affine problem takes one iteration
        if not (self.is_small or form.affine):
            # Large subproblems are solved a digit better with each iteration.
            tol = max(tol, min(10.0 ** -(run.iteration + 1), residual / 10))
        enough = max(tol, min(residual, 1) / _SUFFICIENT_REDUCTION)

        for weight in (0, *_WEIGHTS * min(residual, 1)):
            matrix = jacobian
            if weight:
                matrix = self.plus_diagonal(jacobian, uniform_weights(form, weight))
            linear = AffineForm(layout, matrix, f, form.lb - z, form.ub - z)
            if (d := self._solve(linear, tol, enough)) is not None:
                yield d, linear.value(d), bool(weight)

    def _solve(self, linear: AffineForm, tol: float, enough: float) -> Vector | None:
        """A point with a residual of `tol`, or failing that of at most `enough`."""
        first = self._levenberg_marquardt if self.is_small else InteriorPoint()._run
        solvers = [first]
        if linear.size <= _MAX_PIVOTED_ROWS:
            solvers.append(_lemke)
        elif self.is_small:
            solvers.append(InteriorPoint()._run)

        for solver in solvers:
            if self.run.out_of_time():
                break
            origin = np.zeros(linear.size)
            inner = self.run.nested(
                linear, origin, tol=tol, max_iter=_MAX_ITERATIONS, counted=False
            )
            solver(inner)
            self.run.stats["inner_iterations"] += inner.progress.iterations
            if inner.progress.best_residual <= enough:
                return inner.progress.best
        return None

    def _levenberg_marquardt(self, inner: Run) -> None:
        """Minimize the Fischer-Burmeister merit."""
        form, matrix = inner.form, inner.jacobian(inner.start)
        point = fischer_burmeister(inner.start, form.value(inner.start), form.lb, form.ub)
        sigma = _FIRST_SIGMA
        plateau = Plateau(_PATIENCE, 0.5)
        while not inner.check(point.z, point.f, merit=point.merit):
            self.least_squares.linearize(matrix, point.by_z, point.by_f)
            d = self.least_squares.step(point.phi, sigma * min(1, math.sqrt(2 * point.merit)))
            if d is None or plateau.is_reached_at(point.merit):
                return
            slope, df = point.gradient(matrix) @ d, matrix @ d
            for step in _STEPS:
                z, f = point.z + step * d, point.f + step * df
                trial = fischer_burmeister(z, f, form.lb, form.ub)
                if trial.merit < point.merit + _ARMIJO * step * slope:
                    break
            else:
                return
            point = trial
            if step == 1:
                sigma = max(sigma / _SIGMA_FACTOR, _MIN_SIGMA)
            else:
                sigma = min(sigma * _SIGMA_FACTOR, _MAX_SIGMA)


def _lemke(inner: Run) -> None:
    form, origin = inner.form, inner.start
    matrix, offset = form.jacobian(origin).to_dense(), form.value(origin)
    pivots = 500 + 2 * form.size  # a path that arrives seldom takes more
    deadline = inner.progress.deadline
    z = solve_lcp(matrix, offset, form.lb, form.ub, origin, max_pivots=pivots, deadline=deadline).z
    inner.check(z, form.value(z), merit=math.nan)
