"""The superlinear infeasible-interior-point method of S. Wright and D. Ralph.

Numbers in parentheses are the formulas of their preprint MCS-P344-1292.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep.methods._wright_ralph.arc import ArcPoint, Arcs

_SHORTEST_STEP = 1e-10
#: The paper ends at mu = 1e-10, which is the default tol divided by this.
_TOL_OVER_MU = 100
#: A start is abandoned once no solution lies within this many times its size. The next one is
#: larger than that radius by the second factor.
_RADIUS_FACTOR, _RESTART_FACTOR = 10, 30


@dataclass(frozen=True, kw_only=True)
class WrightRalph(Method):
    """Wright and Ralph's method for monotone problems: a fast step if it pays, else a safe one.

    The defaults are those of the paper's section 6. It ends once the residual is at most `tol`
    and mu at most `tol / 100`. `stats` gains the counts of the paper's tables:
    "direction_solves", "trial_steps" and "fast_steps".

    Parameters
    ----------
    chi : float
        What shortens a safe step.
    chi_fast : float
        What shortens a fast step.
    sigma_min : float
        A safe step's centring is mu, but at least this.
    sigma_max : float
        The most that a safe step's centring may be.
    kappa : float
        The share of the predicted fall in mu that a safe step must achieve.
    gamma_min : float
        The least x_i y_i / mu that fast steps ever allow.
    gamma_max : float
        The least x_i y_i / mu before the first fast step.
    gamma_bar : float
        The share of what lies between them that a fast step leaves.
    tau : float
        The order of convergence is 1 + tau.
    rho : float
        A fast step is taken if it shrinks mu by this factor.
    fast_below : float
        No fast step is tried while mu is larger.
    reach : float
        Give up once no solution lies within this many times 1 + |start|.
    """

    name: ClassVar[str] = "wright-ralph"
    _default_iterations: ClassVar[int] = 300

    chi: float = 0.9
    chi_fast: float = 0.98
    sigma_min: float = 0.01
    sigma_max: float = 0.25
    kappa: float = 0.1
    gamma_min: float = 1e-4
    gamma_max: float = 1e-2
    gamma_bar: float = 0.5
    tau: float = 0.9
    rho: float = 0.2
    fast_below: float = 0.1
    reach: float = 1e6

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "chi", "chi_fast", "kappa", "gamma_bar", "tau")
        require_between(self, 0, math.nextafter(0.5, 1), "sigma_max", "gamma_max")
        require_between(self, 0, math.nextafter(self.sigma_max, 1), "sigma_min")
        require_between(self, 0, self.gamma_max, "gamma_min")
        require_between(self, 0, min(self.gamma_bar ** (1 / self.tau), 1 - self.kappa), "rho")
        require_between(self, 0, math.inf, "fast_below", "reach")

    def _run(self, run: Run) -> Stop:
        for count in ("direction_solves", "trial_steps", "fast_steps"):
            run.stats.setdefault(count, 0)
        reach = self.reach * (1 + np.abs(run.form.project(run.start)).max())
        size = 1.0
        while True:
            arcs = Arcs(run, self.gamma_max, size)
            radius = min(_RADIUS_FACTOR * max(size, np.abs(arcs.start.z).max()), reach)
            if stop := self._follow(run, arcs, radius):
                return stop
            if radius == reach:
                reason = f"if the problem is monotone, no solution lies within {reach:.0e}"
                return Stop(Status.STALLED, f"{reason} of the start")
            # Iterates move away from a start only slowly, so begin again from further out.
            size = _RESTART_FACTOR * radius

    def _follow(self, run: Run, arcs: Arcs, radius: float) -> Stop | None:
        """The paper's main loop. None means that no solution lies within `radius` of its start."""
        point, alpha = arcs.start, math.nan
        while True:
            is_met = point.mu <= run.tol / _TOL_OVER_MU
            if stop := run.check(point.z, point.f, merit=point.mu, step=alpha, may_finish=is_met):
                return stop
            if not np.isfinite(point.f).all():
                return Stop(Status.STALLED, "the function is not finite at the start")
            if arcs.distance_to_solutions(point) >= radius:  # Theorem 3.4 (C')
                return None
            # The paper would stop here. Pairs whose x and y are both small keep the natural
            # residual near sqrt(mu), which a step on the active set removes.
            if is_met and (end := arcs.finish(point)):
                point, alpha = end, 1.0
                continue
            if not arcs.factor(point):
                return Stop(Status.STALLED, "the Newton system is singular")

            found = self._fast(arcs, point) if 0 < point.mu <= self.fast_below else None
            if found and found[0].mu <= self.rho * point.mu:
                run.stats["fast_steps"] += 1
            elif not (found := self._safe(arcs, point)):
                return Stop(Status.STALLED, "no safe step exists; the problem may not be monotone")
            point, alpha = found

    def _safe(self, arcs: Arcs, point: ArcPoint) -> tuple[ArcPoint, float] | None:
        mu = point.mu
        sigma = max(self.sigma_min, min(mu, self.sigma_max))
        arc = arcs.along(point, sigma)  # (3)
        gamma = min(point.centrality, self.gamma_max)  # (8)
        alpha = 1.0
        while alpha >= _SHORTEST_STEP:
            trial = arc(alpha)
            if (
                trial
                and trial.centrality >= gamma  # (9a)
                and self.kappa * alpha * (1 - sigma) * mu <= mu - trial.mu <= alpha * mu  # (9b)
            ):
                return trial, alpha
            alpha *= self.chi
        return None

    def _fast(self, arcs: Arcs, point: ArcPoint) -> tuple[ArcPoint, float] | None:
        mu = point.mu
        arc = arcs.along(point, 0.0)
        gamma = min(point.centrality, self.gamma_max)
        gamma_hat = self.gamma_min + self.gamma_bar * (gamma - self.gamma_min)
        beta_hat = self._beta_hat(arcs.beta * mu, point.infeasibility)
        if (room := min(gamma - gamma_hat, beta_hat)) <= 0:
            return None
        alpha = 1 - mu**self.tau / room  # (12)
        # Any shorter step leaves more than rho mu, so there is no need to search on.
        while (1 - alpha) * (1 - min(beta_hat, self.gamma_bar)) <= self.rho and alpha > 0:
            trial = arc(alpha)
            if (
                trial
                and trial.centrality >= gamma_hat  # (13a)
                and trial.mu >= (1 - alpha) * (1 - beta_hat) * mu  # (13b)
            ):
                return trial, alpha
            alpha *= self.chi_fast
        return None

    def _beta_hat(self, allowed: float, infeasibility: float) -> float:
        """gamma_bar^(t + 1), where t estimates by (11) how many fast steps have been taken."""
        if infeasibility == 0:
            return 1.0
        product, power = 1.0, self.gamma_bar
        while product * infeasibility > allowed:
            if power < 1e-16:
                return 0.0
            product, power = product * (1 - power), power * self.gamma_bar
        return power
