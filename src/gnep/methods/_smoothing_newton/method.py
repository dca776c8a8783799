"""The smoothing Newton method of Huang, Sun and Zhao.

Numbers refer to Z.-H. Huang, D. Sun and G. Zhao, A smoothing Newton-type algorithm of stronger
convergence for the quadratically constrained convex quadratic programming (2005).
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._form.form import Form
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between
from gnep._iteration.run import Run
from gnep._iteration.stall import Plateau
from gnep._results.status import Status, Stop
from gnep._typing import Vector
from gnep.methods._smoothing_newton.equation import Linearization, SmoothedNormalMap, SmoothedPoint

_SHORTEST_STEP = 1e-12
#: The method gives up when this many steps together leave over this share of theta.
_PATIENCE, _NO_PROGRESS = 50, 0.99
_ADVICE = 'the method suits monotone, well scaled problems; try "auto"'


@dataclass(frozen=True, kw_only=True)
class SmoothingNewton(Method):
    """Newton's method on the smoothed and regularized normal map H (Algorithm 3.1).

    It stops when the 2-norm of the normal map H_0 is at most `tol`. Convergence is proved for
    convex QCQPs with a bounded set of solutions. `stats` gains "H_evaluations", the paper's NF,
    "mu" for each iterate, and "corrected_steps", those that took the first case of (3.10).

    Parameters
    ----------
    mu0 : float
        The first smoothing parameter.
    sigma : float
        The share of the predicted fall in theta that a step must give.
    delta : float
        The factor by which the line search shortens a step.
    t1 : float
        A step aims at mu = mu0 gamma min(1, theta^(1 + t1)).
    gamma : float
        The factor in that rule.
    t2 : float
        Steps are corrected once all of w is kappa mu^t2 away from its bounds.
    kappa : float
        The factor in that rule.
    tau : float, optional
        The cap on that correction; by default 0.1 / sqrt(unknowns).
    g1 : float
        g_1(mu) / mu^2, which regularizes the variables.
    g2 : float
        g_2(mu) / mu^2, which regularizes the multipliers.
    g3 : float
        g_3(mu) / mu^2, which penalizes a slack constraint's multiplier.
    """

    name: ClassVar[str] = "smoothing-newton"

    mu0: float = 1.0
    sigma: float = 1e-5
    delta: float = 0.5
    t1: float = 0.2
    gamma: float = 0.02
    t2: float = 0.5
    kappa: float = 0.1
    tau: float | None = None
    g1: float = 1.0
    g2: float = 10.0
    g3: float = 0.01

    def __post_init__(self) -> None:
        require_between(self, 0, 1, "sigma", "delta", "gamma", "t2")
        require_between(self, 0, math.nextafter(1, 2), "t1")
        require_between(self, 0, math.inf, "mu0", "kappa", "g1", "g2", "g3")
        if self.tau is not None:
            require_between(self, 0, 1, "tau")
        if self._eta(1) >= 1:
            raise ValueError("gamma mu0 + tau sqrt(unknowns) must be less than 1")

    def _tau(self, size: int) -> float:
        return 0.1 / math.sqrt(max(size, 1)) if self.tau is None else self.tau

    def _eta(self, size: int) -> float:
        return self.gamma * self.mu0 + self._tau(size) * math.sqrt(size)

    def _refusal(self, form: Form) -> str | None:
        if self._eta(form.size) < 1:
            return None
        return (
            f"gamma mu0 + tau sqrt(unknowns) must be less than 1, and there are {form.size:,} "
            'unknowns; leave tau out, or use "interior-point"'
        )

    def _run(self, run: Run) -> Stop:
        H = SmoothedNormalMap(run, self.g1, self.g2, self.g3)
        point = H.start(self.mu0)
        step = math.nan
        mus = [point.mu]
        plateau = Plateau(_PATIENCE, _NO_PROGRESS)
        run.stats["corrected_steps"] = 0

        while True:
            z, f, normal_map = H.unsmoothed(point)
            finished = normal_map <= run.tol
            if stop := run.check(z, f, merit=point.theta, step=step, may_finish=finished):
                break
            if not math.isfinite(point.theta):
                stop = Stop(Status.STALLED, "the functions are not finite at the start")
                break
            if plateau.is_reached_at(point.theta):
                stop = Stop(Status.STALLED, f"the steps have become too short: {_ADVICE}")
                break
            # Step 2. The first row of (3.11) gives the new mu outright.
            target = self.mu0 * self.gamma * min(1.0, point.theta) ** (1 + self.t1)
            model = Linearization(H, point)
            dw = model.step(target - point.mu, self._correction(run, model, target))
            if dw is None:
                stop = Stop(Status.STALLED, f"the Newton matrix is singular: {_ADVICE}")
                break
            found = self._search(H, point, target, dw)
            if found is None:
                stop = Stop(Status.STALLED, f"the line search found no descent: {_ADVICE}")
                break
            point, step = found
            mus.append(point.mu)

        run.stats.update(H_evaluations=H.evaluations, mu=np.array(mus))
        return stop

    def _correction(self, run: Run, model: Linearization, target: float) -> Vector | float:
        """Upsilon of (3.10), without its first row."""
        mu, size = model.point.mu, run.form.size
        if model.distance_to_kinks() <= self.kappa * mu**self.t2:
            return 0.0
        run.stats["corrected_steps"] += 1
        # (3.2) to (3.6): u is the part of H_mu due to smoothing, and that due to regularization.
        u = model.smoothing_mu * (target - mu / 2)
        u += model.point.regularization + model.regularization_mu * (target - mu)
        cap = self._tau(size) * mu
        return cap if cap * math.sqrt(size) <= np.linalg.norm(u) else u

    def _search(
        self, H: SmoothedNormalMap, point: SmoothedPoint, target: float, dw: Vector
    ) -> tuple[SmoothedPoint, float] | None:
        """Step 3."""
        slope = self.sigma * (1 - self._eta(len(dw)))
        chi = 1.0
        while chi >= _SHORTEST_STEP:
            trial = H((1 - chi) * point.mu + chi * target, point.w + chi * dw)
            if point.theta - trial.theta >= slope * chi * point.theta:
                return trial, chi
            if H.run.out_of_time():
                return point, 0.0
            chi *= self.delta
        return None
