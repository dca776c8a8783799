"""Newton steps on a guessed active set: how an interior solve ends, and a warm one begins."""

import math

import numpy as np

from gnep import _threads
from gnep._core.iterate import active_set
from gnep._iteration.run import Run
from gnep._linalg.backend import ABSENT
from gnep._results.status import Stop
from gnep._typing import Indices, Vector

_MOST_STEPS = 15
_OUT_OF_REACH = 30  # rounding this far above the tolerance will not fall below it by luck


def try_active_set(
    run: Run, z: Vector, f: Vector, side: Indices, work: tuple[Vector, Vector, Vector], merit: float
) -> Stop | None:
    """Hold each row at its `side` and solve for the rest, revising the sides while they settle.

    z and f = f(z) are overwritten, and so are the three `work` vectors. None means that the guess
    was not good enough. `merit` is only reported.
    """
    form, system, threads = run.form, run.system, _threads.count()
    diagonal, rhs, dz = work
    changed_before, residual_before, setbacks = math.inf, math.inf, 0
    was_wild = False
    for _ in range(_MOST_STEPS):
        active_set.pin(z, f, form.lb, form.ub, side, ABSENT, diagonal, rhs, threads)
        if not system.factor(run.jacobian(z), diagonal, tentative=True):
            return None
        system.solve(rhs, accuracy=1e-6, out=dz)
        if system.error == math.inf:
            return None
        changed = active_set.move(z, dz, f, system.product, form.lb, form.ub, side, threads)
        if not form.affine:
            z = form.project(z)
            f = run.value(z)
        elif changed == 0 or was_wild:
            f = run.value(z)  # afresh, so that another step would refine this one
        residual = form.residual(z, f)
        if stop := run.check(z, f, merit=merit, step=1.0, residual=residual):
            return stop
        hopeless = changed == 0 and residual > max(residual_before / 2, _OUT_OF_REACH * run.tol)
        if hopeless and (stop := run.stop_at_rounding(strict=True)):
            return stop
        # A singular system throws some unknown far off. Among a million players there is always
        # one with all its variables held, and that does the others no harm.
        was_wild = system.error > 1e-2
        settling = 0 < changed <= 0.6 * changed_before and (system.has_blocks or not was_wild)
        setbacks += not (settling or residual < 0.25 * residual_before)
        # Players' sets often settle only once the totals have, and their steps are cheap.
        local = not was_wild or settling or changed < len(z) / 1e4
        allowed = 2 if system.has_blocks and local else 0
        if residual == math.inf or setbacks > allowed:
            return None
        if residual_before == math.inf and was_wild:
            return None
        changed_before, residual_before = changed, residual
    return None


def from_nearby_solution(run: Run, z: Vector) -> Stop | None:
    """Try the active set of a warm start z, which is overwritten."""
    form = run.form
    f = run.value(z)
    if stop := run.check(z, f, merit=0.0):
        return stop
    side = active_set.guess(z, f, form.lb, form.ub)
    work = np.empty(len(z)), np.empty(len(z)), np.empty(len(z))
    return try_active_set(run, z, f, side, work, 0.0)
