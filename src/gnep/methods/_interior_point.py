"""Mehrotra's predictor-corrector method on the one form."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep import _threads
from gnep._core.barrier import Barrier
from gnep._results.status import Status, Stop
from gnep.methods._base import Method
from gnep.methods._run import Run


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Method):
    """A predictor-corrector interior-point method."""

    name: ClassVar[str] = "interior-point"

    def _run(self, run: Run) -> Stop:
        form = run.form
        lb, ub = form.lb, form.ub
        margin = np.minimum(1, (ub - lb) / 4)
        z = np.clip(run.start, lb + margin, ub - margin)
        f = run.value(z)
        present = np.isfinite([lb, ub])
        slacks = np.where(present, [z - lb, ub - z], 1)
        duals = present * max(1, np.abs(f).max()) / slacks
        count = max(present.sum(), 1)
        point, length = Barrier(lb, ub, z, slacks, duals, _threads.count()), math.nan
        while True:
            gap, residual, _ = point.measure(f)
            if stop := run.check(z, f, merit=gap / count, step=length, residual=residual):
                return stop
            if not run.system.factor(run.jacobian(z), point.diagonal + 1e-11):
                return Stop(Status.STALLED, "the Newton system is singular")
            dz = run.system.solve(point.rhs)
            length, slope, curve = point.ratio_test(dz, False)
            length = min(length, 1)
            shrink = 1 + length * (slope + length * curve) / gap if gap else 0
            point.aim(f, dz, max(shrink, 0 if form.affine else 0.3) ** 3 * gap / count, length)
            dz = run.system.solve(point.rhs)
            length = min(1, 0.995 * point.ratio_test(dz, True)[0])
            point.advance(dz, length, f, None)
            f = run.value(z)
