"""Newton steps from a start that may be near a solution."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from gnep._iteration.domain import defined_start
from gnep._iteration.method import Method
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep.methods._semismooth.linearization import Linearization, Point, Step

_SHIFT = 1e-8  #: Times min(|Phi|, 1). It makes the system of any monotone problem regular.
_ACCURACY = 1e-6  #: Of a step; the next one refines it.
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
            if slow > _MOST_SLOW or not math.isfinite(point.f.sum()):
                return _NOT_NEAR
            model = Linearization(run, point)
            if (step := _step(run, model, recent)) is None:
                return _NOT_NEAR
            point, merit, length = step
            slow += merit > _SLOW * model.merit
            recent.append(point)
        return stop


def _step(run: Run, model: Linearization, recent: Iterable[Point]) -> Step | None:
    diagonal = model.diagonal + _SHIFT * min(model.norm, 1) * model.unit_shift
    if not (model.norm < math.inf and run.system.factor(model.jacobian, diagonal, model.row_scale)):
        return None
    dz = run.system.solve(-model.phi, accuracy=_ACCURACY)
    if not math.isfinite(dz.sum()):
        return None
    for length in _LENGTHS:
        point = model.moved(length * dz)
        if model.improves(merit := model.merit_at(point), recent):
            return Step(point, merit, length)
    return None
