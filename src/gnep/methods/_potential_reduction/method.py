"""The potential reduction algorithm of Dreves, Facchinei, Kanzow and Sagratella.

Numbers refer to A. Dreves, Linear and superlinear convergence of a potential reduction algorithm
for generalized Nash equilibrium problems (2022).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._core.iterate import potential
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between, require_flags
from gnep._iteration.run import Run
from gnep._iteration.stall import Stall
from gnep._results.status import Status, Stop
from gnep.methods._potential_reduction.equation import ConstrainedEquation, Direction, KKTPoint
from gnep.methods._potential_reduction.inexact import KrylovSystem

#: The method gives up after this many iterations that lower |H| by under a tenth.
_PATIENCE = 51
#: The line search ends at this step, or after this many trials if eta is near 1.
_SHORTEST_STEP, _MAX_TRIALS = 1e-12, 1000


@dataclass(frozen=True, kw_only=True)
class PotentialReduction(Method):
    """Newton's method on the KKT conditions H = 0, kept interior by a potential (Algorithm 1).

    It stops at |H| <= tol / 10, which by default is the paper's 1e-9, or after a short step as soon
    as the residual is within tol. `stats` gains each iterate's "sigma" and "eta", and the
    indicators of Theorem 4.6, near 0 where an inequality is active and near -1 where it is not:
    "indicators" by constraint name, and "indicators_lb" and "indicators_ub" by variable. They are
    NaN for equalities and for absent bounds.

    Parameters
    ----------
    adaptive : bool
        Let eta tend to 1 as in (18), for superlinear convergence.
    inexact : bool
        Solve Newton's equation by preconditioned GMRES (section 6).
    eta : float
        The line search's factor; with `adaptive`, its least value.
    c_hat : float
        With `adaptive`, eta is 1 - c_hat |H|^delta once that is larger.
    delta : float
        The exponent in that rule.
    gamma : float
        The share of the predicted fall in the potential that a step must give.
    zeta : float
        The weight of log |H|^2, per inequality.
    sigma : float
        The first and largest centring parameter.
    start : float
        The first value of the multipliers and slacks.
    forcing : float
        With `inexact`, the constant of (A8).
    """

    name: ClassVar[str] = "potential-reduction"
    _default_iterations: ClassVar[int] = 500

    adaptive: bool = True
    inexact: bool = False
    eta: float = 0.5
    c_hat: float = 1.0
    delta: float = 0.4
    gamma: float = 0.01
    zeta: float = 1.5
    sigma: float = 0.1
    start: float = 10.0
    forcing: float = 0.1

    def __post_init__(self) -> None:
        require_flags(self, "adaptive", "inexact")
        require_between(self, 0, 1, "eta", "delta", "gamma", "sigma", "forcing")
        require_between(self, 1, 2, "zeta")
        require_between(self, 0, math.inf, "c_hat", "start")

    def _run(self, run: Run) -> Stop:
        equation = ConstrainedEquation(run, self.zeta)
        krylov = KrylovSystem(run) if self.inexact else None
        point = equation.start(self.start)
        sigmas, etas = [self.sigma], [self.eta]
        step = math.nan
        indicators = np.full(len(point.lam), np.nan)
        stall = Stall(_PATIENCE, point.norm)

        while True:
            is_met = equation.is_met(point) or step < self.eta
            if stop := run.check(point.z, point.f, merit=point.norm, step=step, may_finish=is_met):
                break
            if point.psi == math.inf:
                stop = Stop(Status.STALLED, "the functions are not finite at the start")
                break
            stall.update(point.norm)
            if stall.is_reached:
                stop = Stop(Status.STALLED, "the norm of H has stopped falling")
                break
            # (A8): the residual is at most delta_k |H|, with delta_k <= forcing min H.
            allowed = self.forcing * min(point.least, 1) * min(point.norm, 1)
            direction = equation.direction(point, sigmas[-1] * point.mu, krylov, allowed)
            if direction is None:
                stop = Stop(Status.STALLED, "Newton's equation is singular")
                break
            etas.append(self._eta(point))
            step, trial = self._search(equation, point, direction, etas[-1])
            if trial is None:
                stop = Stop(Status.STALLED, "no step lowers the potential")
                break
            indicators = direction.lam / point.lam
            point = trial
            # Table 7.1 takes H at the new iterate, though the paper's formula has the old one.
            sigma = min(sigmas[-1], max(len(point.lam), 1) * point.least)
            # That rule alone never centres again, which jams a large problem.
            sigmas.append(sigma if step >= etas[-1] else self.sigma)

        run.stats.update(sigma=np.array(sigmas), eta=np.array(etas[: len(sigmas)]))
        run.stats.update(equation.by_name(indicators))
        return stop

    def _eta(self, point: KKTPoint) -> float:
        """(18), kept below 1 in floating point."""
        gap = max(self.c_hat * point.norm**self.delta, 1e-12)
        return max(self.eta, 1 - gap) if self.adaptive else self.eta

    def _search(
        self, equation: ConstrainedEquation, point: KKTPoint, direction: Direction, eta: float
    ) -> tuple[float, KKTPoint | None]:
        """(S.3). The kernel searches with f linearized, and the step is then checked with f itself.

        If an eta near 1 fails, its powers would creep up to the boundary. (S.3) leaves eta free,
        so those of the fixed one follow.
        """
        powers = self.eta ** np.arange(min(math.log(_SHORTEST_STEP, self.eta), _MAX_TRIALS))
        steps = np.insert(powers, 1, eta) if eta > self.eta else powers
        fall = -self.gamma * direction.slope
        line = point.parts, direction.parts, equation.zeta, point.psi, fall
        while len(steps := steps[potential.search(*line, steps) :]):
            trial = equation.advance(point, direction, steps[0])
            if trial.psi <= point.psi - steps[0] * fall:
                return float(steps[0]), trial
            steps = steps[1:]
        return 0.0, None
