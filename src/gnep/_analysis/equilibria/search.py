"""Solving again and again, from random starts and with random weights."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from time import perf_counter

import numpy as np

from gnep._analysis.equilibria.weights import Ties, WeightedForm
from gnep._form.form import Form
from gnep._iteration.active_set import ActiveSet
from gnep._solving.driver import solve_form
from gnep._solving.settings import Settings, as_method
from gnep._sparse import Matrix
from gnep._typing import Mask, Vector

#: Up to this many unknowns, a try is cheap and dense algebra is too.
SMALL = 300
_ITERATIONS_PER_TRY = 100
# Newton's method converges only linearly to a multiple root, and its residual may rise on the way.
_MAX_NEWTON_STEPS, _ALLOWED_RISE = 150, 1e3
_NEGLIGIBLE = 1e-11  # a relative step, or a relative singular value


class Search:
    """A multistart search on a general equilibrium's form."""

    def __init__(self, form: Form, rng: np.random.Generator, tol: float, deadline: float) -> None:
        self._form = form
        self._ties = Ties(form)
        self._rng = rng
        self._tol, self._deadline = tol, deadline
        self._centre = form.project(np.zeros(form.size) if form.start is None else form.start)

    def default(self) -> Vector | None:
        """The solution from the problem's own start, with equal weights."""
        found = self._solve("auto", None, 1.0, None)
        if found is not None:
            self._centre = found
        return found

    def tries(self) -> Iterator[Vector | None]:
        """Without end: a solution, or None for a try that failed."""
        copies = len(self._ties.copies)
        for turn in itertools.count():
            # A Newton method ends near its start, while an interior one soon forgets it.
            local = turn % 4 != 0 if self._form.size <= SMALL else turn % 4 == 3
            spread = self._rng.uniform(0.3, 2.5)
            weights = np.exp(spread * self._rng.uniform(-1.5, 1.5, copies))
            # Untied, multipliers can also be zero for some players only, or differ in sign.
            tied = turn % 4 != 2 or self._form.size > SMALL
            method = "semismooth" if local else "auto"
            yield self._solve(method, self._start(), weights if tied else None, _ITERATIONS_PER_TRY)

    def _solve(
        self,
        method: str,
        start: Vector | None,
        weights: Vector | float | None,
        max_iter: int | None,
    ) -> Vector | None:
        form = self._form
        if weights is not None and len(self._ties.copies):
            form = WeightedForm(self._ties, weights)
        time_left = max(self._deadline - perf_counter(), 0)
        settings = Settings(tol=self._tol, max_iter=max_iter, time_limit=time_left)
        x0 = None if start is None else self._form.layout.x(start)
        result = solve_form(form, as_method(method), settings, x0)
        if not result.success:
            return None
        z = form.untied(result._z) if isinstance(form, WeightedForm) else result._z
        return z if self._form.affine or len(z) > SMALL else _converged(self._form, z, self._tol)

    def _start(self) -> Vector:
        """Anywhere between near bounds, and otherwise at a random distance of a random order."""
        form, rng, centre = self._form, self._rng, self._centre
        radius = (1 + np.abs(centre)) * 10 ** rng.uniform(-0.5, 1.2)
        if rng.random() < 0.25:
            radius = np.where(np.isfinite(form.ub - form.lb), np.inf, radius)
        return rng.uniform(
            np.maximum(form.lb, centre - radius), np.minimum(form.ub, centre + radius)
        )


def _converged(form: Form, z: Vector, tol: float) -> Vector:
    """Go on with Newton's method until z stops moving.

    Around a multiple root, such as that of x^4, a whole region is within the tolerance, and each
    of its points would pass for another equilibrium.
    """
    best, f = z, form.value(z)
    for _ in range(_MAX_NEWTON_STEPS):
        active, jacobian = ActiveSet.at(form, z, f), form.jacobian(z)
        step = active.newton_step_by(partial(_least_norm, jacobian, ~active.held), jacobian, z, f)
        if not np.isfinite(step).all():
            break
        z = form.project(z + step)
        f = form.value(z)
        residual = form.residual(z, f)
        if not residual <= _ALLOWED_RISE * math.sqrt(tol):
            break
        if residual <= tol:
            best = z
        if np.abs(step).max() <= _NEGLIGIBLE * (1 + np.abs(z).max()):
            break
    return best


def _least_norm(jacobian: Matrix, free: Mask, rhs: Vector) -> Vector:
    """The shortest least-squares solution in the free rows and columns; NaN if they are not finite.

    On a continuum of equilibria the system is singular, and this step does not slide along it.
    """
    block, rhs = jacobian.to_dense()[np.ix_(free, free)], rhs[free]
    if not (np.isfinite(block).all() and np.isfinite(rhs).all()):
        return np.full(len(free), np.nan)
    sizes = np.abs(block).max(axis=1, initial=1e-300)
    x = np.zeros(len(free))
    x[free] = np.linalg.lstsq(block / sizes[:, None], rhs / sizes, rcond=_NEGLIGIBLE)[0]
    return x
