"""Mehrotra's predictor-corrector method on the one form, with an active-set finish."""

import copy
import math
from dataclasses import dataclass
from typing import ClassVar

from gnep._core.iterate.barrier import Barrier
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_count
from gnep._iteration.run import Run
from gnep._iteration.workspace import Workspace
from gnep._results.status import Status, Stop
from gnep._typing import Vector
from gnep.methods._interior_point.finish import try_warm_start
from gnep.methods._interior_point.path import CentralPath
from gnep.methods._interior_point.risk import find_risk, risk_start, weigh_scenarios
from gnep.methods._interior_point.start import linear_start, nonlinear_start


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Method):
    """A predictor-corrector interior-point method, for any problem and from any start.

    Iterates stay within the bounds. Once they show which bounds are active, Newton steps on that
    set finish the solve. A warm start tries its own active set first.

    Parameters
    ----------
    correctors : int
        Gondzio's extra correctors, at most, after a short step.
    spread : float
        Raise it to start farther inside, if the first steps are all short.
    """

    name: ClassVar[str] = "interior-point"

    correctors: int = 0
    spread: float = 1.0

    def __post_init__(self) -> None:
        require_count(self, 0, "correctors")
        if not 0 < self.spread < math.inf:
            raise ValueError(f"spread must be positive and finite, not {self.spread}")

    def _run(self, run: Run) -> Stop:
        z = run.form.project(run.start)
        work = Workspace(len(z))
        if run.warm and (stop := try_warm_start(run, z, work)):
            return stop
        f = run.value(z)
        if stop := run.offer(z, f):
            return stop
        if run.form.affine:
            point, f = linear_start(run, z, f, self.spread, work)
            path = CentralPath(run, point, f, work, self.correctors)
        elif start := nonlinear_start(run, z, self.spread, work):
            path = self._nonlinear_path(run, *start, work)
            del start
        else:
            return Stop(Status.STALLED, "f is not finite near the start")
        del z, f  # a large problem cannot spare the vectors
        return path.follow()

    def _nonlinear_path(self, run: Run, point: Barrier, f: Vector, work: Workspace) -> CentralPath:
        """From this point, unless players limit a risk and need other units and another start."""
        jacobian = run.jacobian(point.z)
        if risk := find_risk(run.form, jacobian):
            z, weighed = point.z.copy(), copy.copy(run)
            weighed.form = weigh_scenarios(run, risk, z)
            if start := risk_start(weighed, risk, z, self.spread, work):
                return CentralPath(weighed, *start, work, self.correctors)
        return CentralPath(run, point, f, work, self.correctors, jacobian)
