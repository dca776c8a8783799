"""The sequential linear complementarity method of Diao, Dai and Zhang.

Numbers refer to R. Diao, Y.-H. Dai and L. Zhang, A sequential linear complementarity problem
method for generalized Nash equilibrium problems.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from gnep._iteration.domain import defined_start
from gnep._iteration.inequalities import Inequalities
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between
from gnep._iteration.run import Run
from gnep._iteration.stall import Stall
from gnep._results.status import Status, Stop
from gnep._typing import Vector
from gnep.methods._slcp.subproblem import Subproblem

#: A direction that needs a shorter step than this counts as giving no descent.
_SHORTEST_STEP = 1e-3
#: The search goes on down to this for as long as the functions are undefined at every trial.
_SHORTEST_IF_UNDEFINED = 1e-12
#: The method gives up after this many iterations that lower the merit by under a tenth.
_PATIENCE = 20


class _MeritPoint(NamedTuple):
    z: Vector
    f: Vector
    lam: Vector  #: The multipliers of all constraints and bounds.
    merit: float


@dataclass(frozen=True, kw_only=True)
class SLCP(Method):
    """Solves the linearized KKT conditions, and searches along the solution (Algorithm 1).

    An affine problem takes one iteration. Where a subproblem has no solution or gives no descent,
    it is solved again with a proximal term, and as a last resort the method steps uphill. `stats`
    gains "inner_iterations", "perturbed_steps" and "uphill_steps".

    Parameters
    ----------
    rho : float
        The weight of stationarity in the merit function (16).
    eta : float
        A step of length tau must lower the merit by the share eta tau.
    tau : float
        The first step tried, at most 1.
    start : float
        The inequalities' first multipliers. At 0, their curvature would be missing from (5).
    """

    name: ClassVar[str] = "slcp"

    rho: float = 1.0
    eta: float = 1e-4
    tau: float = 1.0
    start: float = 1.0

    def __post_init__(self) -> None:
        require_between(self, 0, math.inf, "rho", "tau", "start")
        require_between(self, 0, 1, "eta")
        if self.tau > 1:
            raise ValueError(f"tau must be at most 1, not {self.tau}")

    def _run(self, run: Run) -> Stop:
        G = Inequalities(run.form, equalities=True)
        subproblem = Subproblem(run)
        z = run.form.project(run.start)
        if not run.warm:
            z[G.rows] = np.where(run.form.lb[G.rows] == 0, self.start, 0)
        z, f = defined_start(run, run.form.update_totals(z))
        point = self._point(G, z, f, G.multipliers(z, f))
        step = math.nan
        stall = Stall(_PATIENCE, point.merit)
        run.stats.update(inner_iterations=0, perturbed_steps=0, uphill_steps=0)

        while not (stop := run.check(point.z, point.f, merit=point.merit, step=step)):
            if point.merit == math.inf:
                return Stop(Status.STALLED, "the functions are not finite at the start")
            if stall.is_reached:
                return Stop(Status.STALLED, "the merit function has stopped falling")
            found = self._step(run, G, subproblem, point)
            if found is None:
                if run.out_of_time():
                    return Stop(Status.TIME_LIMIT)
                return Stop(Status.STALLED, "no subproblem gave a direction, even when perturbed")
            point, step = found
            stall.update(point.merit)
        return stop

    def _step(
        self, run: Run, G: Inequalities, subproblem: Subproblem, point: _MeritPoint
    ) -> tuple[_MeritPoint, float] | None:
        """Steps 2, 4 and 5, with one subproblem after another until the search succeeds."""
        uphill = None  # The first trial point at which the functions are defined
        for d, linearized, is_perturbed in subproblem.solutions(point.z, point.f):
            q = G.multipliers(point.z + d, linearized) - point.lam
            tau = self.tau
            while tau >= (_SHORTEST_STEP if uphill else _SHORTEST_IF_UNDEFINED):
                z = run.form.update_totals(run.form.project(point.z + tau * d))
                trial = self._point(G, z, run.value(z), point.lam + tau * q)
                if trial.merit <= (1 - self.eta * tau) * point.merit:
                    run.stats["perturbed_steps"] += is_perturbed
                    return trial, tau
                if uphill is None and trial.merit < math.inf:
                    uphill = trial, tau
                tau /= 2
        run.stats["uphill_steps"] += uphill is not None
        return uphill

    def _point(self, G: Inequalities, z: Vector, f: Vector, lam: Vector) -> _MeritPoint:
        """The point with its merit (16), in which an equality counts as two inequalities."""
        g, F = G.values(z, f), G.equations(f, lam)
        merit = max(-float(lam @ g), 0) + self.rho / 2 * (F @ F) + np.abs(G.violations(g)).sum()
        return _MeritPoint(z, f, lam, float(merit) if merit < math.inf else math.inf)
