"""The primal-dual active-set method: how an interior solve ends, and a warm one begins."""

import math

from gnep._iteration.active_set import ActiveSet
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._results.status import Stop
from gnep._sparse import Matrix
from gnep._typing import Vector

_MAX_STEPS = 15
_ACCURACY = 1e-6  # of a step; the next one refines it
_SINGULAR_ERROR = 1e-2  # a solve that leaves this relative residual has met a singular system
_OUT_OF_REACH = 30  # rounding this far above the tolerance will not fall below it by luck
# A step makes progress if it shrinks the number of changes to the set, or the residual, by these.
_FEWER_CHANGES, _SMALLER_RESIDUAL = 0.6, 0.25
# In a decomposable problem the blocks' sets often settle only once the border's has, and steps are
# cheap, so some steps may fail to make progress.
_SETBACKS_IF_DECOMPOSABLE = 2
_ROWS_PER_LOCAL_CHANGE = 1e4  # fewer changes than one in so many rows are those of a few blocks


def try_active_set(
    run: Run, active: ActiveSet, z: Vector, f: Vector, work: Workspace, merit: float
) -> Stop | None:
    """From z with f = f(z), take Newton steps on the set, and revise it while that makes progress.

    None means that the guess was not good enough. z and f are left as they are, and `merit` is only
    reported.
    """
    jacobian = run.jacobian(z)
    if run.form.affine:
        return _take_steps(run, active, jacobian, z, f, work, merit)
    # Each equilibration goes on from the last, and would never recover from a wild trial's.
    scale = run.system.scale_of(jacobian)
    before = scale.copy()
    stop = _take_steps(run, active, jacobian, z, f, work, merit)
    scale[:] = before
    return stop


def _take_steps(
    run: Run,
    active: ActiveSet,
    jacobian: Matrix,
    z: Vector,
    f: Vector,
    work: Workspace,
    merit: float,
) -> Stop | None:
    form, system = run.form, run.system
    work.pair[0], work.pair[1] = z, f
    z, f = work.pair
    watch = _Watch(run)
    for step in range(_MAX_STEPS):
        if step:
            jacobian = run.jacobian(z)
        if not active.newton_step(system, jacobian, z, f, work, accuracy=_ACCURACY, tentative=True):
            return None
        if system.error == math.inf:
            return None
        changes = active.advance(z, work.dz, f, system.product)
        if not form.affine:
            z = form.project(z)
            f = run.value(z)
        elif changes == 0 or watch.was_singular:
            f = run.value(z)  # afresh, so that another step would refine this one
        residual = form.residual(z, f)
        if stop := run.check(z, f, merit=merit, step=1.0, residual=residual):
            return stop
        if watch.has_stagnated(changes, residual) and (stop := run.stop_at_rounding(strict=True)):
            return stop
        if not watch.may_go_on(changes, residual, is_singular=system.error > _SINGULAR_ERROR):
            return None
    return None


def try_warm_start(run: Run, z: Vector, work: Workspace) -> Stop | None:
    """Try the active set of z, which solved a nearby problem."""
    f = run.value(z)
    if stop := run.check(z, f, merit=0.0):
        return stop
    return try_active_set(run, ActiveSet.at(run.form, z, f), z, f, work, 0.0)


class _Watch:
    """Judges each active-set step against the one before."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.was_singular = False
        self._changes = math.inf
        self._residual = math.inf
        self._setbacks = 0

    def has_stagnated(self, changes: int, residual: float) -> bool:
        """Whether the set is final, and yet the residual stays far above the tolerance."""
        return changes == 0 and residual > max(self._residual / 2, _OUT_OF_REACH * self._run.tol)

    def may_go_on(self, changes: int, residual: float, *, is_singular: bool) -> bool:
        """Take note of a step, and say whether another is worth taking."""
        is_first = self._residual == math.inf
        if residual == math.inf or (is_first and is_singular):
            return False
        # A singular system throws some unknown far off. Among very many blocks there is always one
        # with all its variables held, and that does the others no harm.
        decomposable = self._run.is_decomposable
        fewer_changes = 0 < changes <= _FEWER_CHANGES * self._changes
        is_settling = fewer_changes and (decomposable or not is_singular)
        if not (is_settling or residual < _SMALLER_RESIDUAL * self._residual):
            self._setbacks += 1
        few_changes = changes < self._run.form.size / _ROWS_PER_LOCAL_CHANGE
        is_harmless = not is_singular or is_settling or few_changes
        self._changes, self._residual, self.was_singular = changes, residual, is_singular
        return self._setbacks <= (_SETBACKS_IF_DECOMPOSABLE if decomposable and is_harmless else 0)
