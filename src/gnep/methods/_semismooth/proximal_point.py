"""Proximal perturbation, after Billups and Ferris (1997): a way out of a false minimum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._iteration.method import Method
from gnep._iteration.penalty_forms import ProximalForm
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop

_MOST_FAILURES = 12


@dataclass(frozen=True)
class Proximal(Method):
    """Solves f(z) + weight (z - last point) again and again, with as small a weight as works.

    The residual may rise on the way, which is what carries it over a hill.
    """

    name: ClassVar[str] = "proximal"

    inner: Method

    def _run(self, run: Run) -> Stop:
        z, weight, failures = run.form.project(run.start), 1.0, 0
        while True:
            f = run.value(z)
            residual = float(np.abs(run.form.residuals(z, f)).max())
            if stop := run.check(z, f, merit=residual, step=1 / weight):
                return stop
            while True:
                if failures > _MOST_FAILURES or not residual < 1e12:
                    return Stop(Status.STALLED, "the proximal steps made no progress")
                pulled = ProximalForm(run.form)
                pulled.centre, pulled.weights = z, np.full(len(z), weight)
                # Totals are left out of the pull, so that they stay what they sum.
                pulled.weights[run.form.layout.variables : run.form.layout.first_multiplier] = 0
                inner = run.nested(pulled, z, tol=1e-2 * min(residual, 1), max_iter=30, warm=True)
                status = self.inner._run(inner).status
                if status in (Status.SOLVED, Status.TIME_LIMIT):
                    break
                # Near a solution it is rounding that fails, and more weight seldom helps.
                failures += 1 if residual > 1e-6 else _MOST_FAILURES // 2
                weight = max(10 * weight, 1e-2)
            assert inner.progress.best is not None
            z, weight = inner.progress.best, weight / 3
