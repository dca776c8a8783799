"""Proximal perturbation, after Billups and Ferris (1997): a way out of a local minimum."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._form.proximal import ProximalForm, uniform_weights
from gnep._iteration.method import Method
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop

_MAX_FAILURES = 12
#: Below this residual it is rounding that fails a subproblem, and more weight seldom helps.
_NEARLY_SOLVED = 1e-6
_DIVERGED = 1e12
#: A subproblem gets this many iterations to lower the residual by this factor.
_INNER_ITERATIONS, _INNER_REDUCTION = 30, 1e-2
#: The weight falls slowly after a success. After a failure it rises fast, and at least to this.
_FALL, _RISE, _WEIGHT_AFTER_FAILURE = 3, 10, 1e-2


@dataclass(frozen=True)
class Proximal(Method):
    """Solves f(z) + weight (z - last point) again and again, with as small a weight as works.

    The residual may rise on the way, which lets it leave a local minimum of the merit.
    """

    name: ClassVar[str] = "proximal"

    inner: Method

    def _run(self, run: Run) -> Stop:
        z = run.form.project(run.start)
        weight, failures = 1.0, 0
        while True:
            f = run.value(z)
            residual = float(np.abs(run.form.residuals(z, f)).max())
            if stop := run.check(z, f, merit=residual, step=1 / weight):
                return stop
            while True:
                if failures > _MAX_FAILURES or not residual < _DIVERGED:
                    return Stop(Status.STALLED, "the proximal steps made no progress")
                perturbed = ProximalForm(run.form)
                perturbed.set_term(uniform_weights(run.form, weight), z)
                tol = _INNER_REDUCTION * min(residual, 1)
                inner = run.nested(perturbed, z, tol=tol, max_iter=_INNER_ITERATIONS, warm=True)
                if self.inner._run(inner).status in (Status.SOLVED, Status.TIME_LIMIT):
                    break
                failures += 1 if residual > _NEARLY_SOLVED else _MAX_FAILURES // 2
                weight = max(_RISE * weight, _WEIGHT_AFTER_FAILURE)
            assert inner.progress.best is not None
            z = inner.progress.best
            weight /= _FALL
