"""Newton steps on an active set, for as long as they lead to a minimum of each player's cost."""

import math

from gnep._iteration.active_set import ActiveSet
from gnep._iteration.curvature.joint import JointCurvature
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._results.status import Stop
from gnep._typing import Vector

_MAX_STEPS = 12
_ACCURACY = 1e-6  # of a step; the next one refines it
_SINGULAR_ERROR = 1e-2  # a solve that leaves this relative residual has met a singular system
# A step makes progress if it shrinks the residual by this factor, or the changes to the set.
_PROGRESS = 0.5


def finish(
    run: Run,
    curvature: JointCurvature,
    active: ActiveSet,
    z: Vector,
    f: Vector,
    work: Workspace,
    setbacks: int = 0,
) -> Stop | None:
    """From z with f = f(z), which are left as they are. None means that the guess was not good.

    So many `setbacks` are forgiven: steps that make no progress.
    """
    form, system = run.form, curvature.system
    z, f = z.copy(), f.copy()
    least_residual = fewest_changes = math.inf
    for _ in range(_MAX_STEPS):
        active.pin(z, f, work)
        if not curvature.factor_unless_saddle(run.jacobian(z), work.diagonal, tentative=True):
            return None
        system.solve(work.rhs, accuracy=_ACCURACY, out=work.dz)
        if not system.error < _SINGULAR_ERROR:
            return None
        curvature.convex_at = (z.copy(), active.held) if curvature.has_potential else None
        changes = active.advance(z, work.dz, f, system.product)
        z = form.project(z)
        f = run.value(z)
        residual = form.residual(z, f)
        if stop := run.check(z, f, merit=0.0, step=1.0, residual=residual):
            return stop
        if not (residual < _PROGRESS * least_residual or 0 < changes < fewest_changes):
            setbacks -= 1
        if setbacks < 0 or residual == math.inf:
            return None
        least_residual, fewest_changes = min(least_residual, residual), min(fewest_changes, changes)
    return None
