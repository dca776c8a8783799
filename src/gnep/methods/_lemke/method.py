"""Lemke's complementary pivoting method, with bounds."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._form.form import Form
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_count
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep.methods._lemke.howson import for_finite_game
from gnep.methods._lemke.path import LARGEST, DenseLCP, End
from gnep.methods._lemke.search import search

_UNKNOWNS_PER_PIVOT = 20  #: By default an iteration has a pivot for every so many unknowns.

_REASONS = {
    End.ARRIVED: "pivoting ended at a solution, but rounding keeps its residual above tol",
    End.RAY: "pivoting ended on a ray",
}


@dataclass(frozen=True, kw_only=True)
class Lemke(Method):
    """Lemke's method (1965) for linear problems of up to 2,000 unknowns.

    It adds t d to M z + q, where t is the artificial variable, and pivots until t = 0, breaking
    ties lexicographically. It begins at the active set of `x0` if there is one, and otherwise on
    the usual ray. With `restarts`, a game in mixed strategies gets Lemke and Howson's paths first.
    `stats["pivots"]` counts the pivots.

    Parameters
    ----------
    restarts : int
        Other covering vectors d to try once every start has failed.
    pivots_per_iteration : int, optional
        By default one for every 20 unknowns.
    """

    name: ClassVar[str] = "lemke"
    _default_iterations: ClassVar[int] = 5000
    _own_linear_solver: ClassVar[str | None] = "dense"

    restarts: int = 4
    pivots_per_iteration: int | None = None

    def __post_init__(self) -> None:
        require_count(self, 0, "restarts")
        if self.pivots_per_iteration is not None:
            require_count(self, 1, "pivots_per_iteration")

    def _refusal(self, form: Form) -> str | None:
        if not form.affine:
            return 'lemke needs a linear problem; use "semismooth" or "interior-point"'
        if form.size > LARGEST:
            return (
                f"lemke is dense, and takes {LARGEST:,} unknowns at most, not {form.size:,}; "
                'use "interior-point" or "semismooth"'
            )
        return None

    def _run(self, run: Run) -> Stop:
        form = run.form
        if self.restarts and (howson := for_finite_game(form, even_if_opposed=True)):
            outcome = howson.follow(run, self.pivots_per_iteration)
            if outcome.status is not Status.STALLED:
                return outcome
        z = form.project(run.start)
        f = run.value(z)
        run.stats.setdefault("pivots", 0)
        if stop := run.check(z, f, merit=form.residual(z, f)):
            return stop

        lcp = DenseLCP(run.jacobian(z).to_dense(), run.value(np.zeros_like(z)), form.lb, form.ub)
        batch = self.pivots_per_iteration or math.ceil(form.size / _UNKNOWNS_PER_PIVOT)
        before = run.stats["pivots"]
        ends = set()
        start = z if run.start_given else None
        for report in search(lcp, start, restarts=self.restarts, batch=batch):
            run.stats["pivots"] = before + report.pivots
            ends.add(report.end)
            if stop := run.check(report.z, run.value(report.z), merit=report.t):
                return stop
        reasons = (reason for end, reason in _REASONS.items() if end in ends)
        return Stop(Status.STALLED, next(reasons, "pivoting met a loop or a singular basis"))
