"""Solving again and again, from random starts and with random weights."""

import itertools
import math
from collections.abc import Iterator
from time import perf_counter

import numpy as np

from gnep._analysis.active_set import sides
from gnep._analysis.equilibria.weights import Ties, WeightedForm
from gnep._form.form import Form
from gnep._solving.driver import solve_form
from gnep._solving.settings import Settings, as_method
from gnep._typing import Vector

#: Up to this many unknowns, a try is cheap and dense algebra is too.
SMALL = 300


class Search:
    def __init__(self, form: Form, rng: np.random.Generator, tol: float, deadline: float) -> None:
        self._form, self._ties, self._rng = form, Ties(form), rng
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
            yield self._solve(method, self._start(), weights if tied else None, 100)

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
    for _ in range(150):
        lower, upper = sides(form, z, f)
        free, jacobian = ~(lower | upper), form.jacobian(z).to_dense()[~(lower | upper)]
        step = np.where(lower, form.lb, np.where(upper, form.ub, z)) - z
        rhs, jacobian = f[free] + jacobian @ step, jacobian[:, free]
        if not (np.isfinite(jacobian).all() and np.isfinite(rhs).all()):
            break
        sizes = np.abs(jacobian).max(axis=1, initial=1e-300)
        step[free] = -np.linalg.lstsq(jacobian / sizes[:, None], rhs / sizes, rcond=1e-11)[0]
        z = form.project(z + step)
        if not form.residual(z, f := form.value(z)) <= 1e3 * math.sqrt(tol):
            break
        if form.residual(z, f) <= tol:
            best = z
        if np.abs(step).max() <= 1e-11 * (1 + np.abs(z).max()):
            break
    return best
