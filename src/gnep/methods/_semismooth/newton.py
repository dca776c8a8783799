"""Newton steps from a start that may be near a solution."""

import math
from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from gnep._iteration.domain import defined_start
from gnep._iteration.method import Method
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep.methods._semismooth.linearization import Linearization, Point, Trial

_SHIFT = (
    1e-8  #: Times min(|Phi|, 1), on the diagonal. It makes a monotone problem's system regular.
)
_MEMORY = 3  #: A step must improve on the worst of this many points.
_LENGTHS = (1.0, 0.5)  #: Where a shorter step is needed, the start was not near.
#: A step is slow if it leaves this share of the merit, and so many of those are borne.
_SLOW, _MOST_SLOW = 0.5, 2

_NOT_NEAR = Stop(Status.STALLED, "the start is too far from a solution for Newton's method")


@dataclass(frozen=True)
class Newton(Method):
    """Goes on only while it converges fast, so that a poor start costs few factorizations."""

    name: ClassVar[str] = "newton"

    def _run(self, run: Run) -> Stop:
        point = Point(*defined_start(run, run.form.project(run.start)))
        recent = deque([point], _MEMORY)
        slow, merit, length = 0, math.nan, math.nan
        while (stop := run.check(*point, merit=merit, step=length)) is None:
            if slow > _MOST_SLOW:
                return _NOT_NEAR
            model = Linearization(run, point)
            if (found := _step(run, model, model.worst_merit(recent))) is None:
                return _NOT_NEAR
            (point, merit, _), length = found
            slow += merit > _SLOW * model.here.merit
            recent.append(point)
        return stop


def _step(run: Run, model: Linearization, reference: float) -> tuple[Trial, float] | None:
    here = model.here
    diagonal = here.by_z + _SHIFT * min(model.norm, 1) * here.by_f
    if model.norm < math.inf and run.system.factor(model.units.jacobian, diagonal, here.by_f):
        direction = run.system.solve(-here.phi)
        for length in _LENGTHS if math.isfinite(direction.sum()) else ():
            if (trial := model.trial(length * direction)).merit < reference:
                return trial, length
    return None
