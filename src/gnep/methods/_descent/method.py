"""The method that "auto" turns to where players' problems are not convex."""

from dataclasses import dataclass
from typing import ClassVar

from gnep._iteration.active_set import ActiveSet
from gnep._iteration.curvature.joint import JointCurvature
from gnep._iteration.method import Method
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._results.status import Status, Stop
from gnep.methods._descent.finish import finish
from gnep.methods._descent.path import DescentPath
from gnep.methods._descent.start import interior_start

# An earlier plan's contacts are a stage off, and need a step or two to move.
_SETBACKS_IF_WARM = 1


@dataclass(frozen=True)
class Descent(Method):
    """An interior-point method whose steps lower the players' costs, and not just a residual.

    Newton's step is shifted until the game is monotone along its constraints, so that saddles
    repel it. A start with multipliers tries its own active set first.
    """

    name: ClassVar[str] = "descent"

    def _run(self, run: Run) -> Stop:
        curvature = JointCurvature.for_form(run.form, run.system)
        try:
            stop = _descend(run, curvature)
        except MemoryError:
            return Stop(Status.STALLED, "the factors that show curvature do not fit in memory")
        run.linear_solver = curvature.system.name
        return stop


def _descend(run: Run, curvature: JointCurvature) -> Stop:
    form = run.form
    z, work = form.project(run.start), Workspace(form.size)
    f = run.value(z)
    # The default start is often a flat point, as for a product of variables, which no check sees.
    if stop := run.check(z, f, merit=0.0, may_finish=run.start_given):
        return stop
    if run.warm or z[form.layout.first_multiplier :].any():
        active = ActiveSet.at(form, z, f)
        if stop := finish(run, curvature, active, z, f, work, _SETBACKS_IF_WARM):
            return stop
    if start := interior_start(run, z):
        return DescentPath(run, curvature, start, work).follow()
    return Stop(Status.STALLED, "f is not finite near the start")
