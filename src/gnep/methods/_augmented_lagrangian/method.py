"""The augmented Lagrangian method of Kanzow and Steck.

Numbers refer to C. Kanzow and D. Steck, Augmented Lagrangian methods for the solution of
generalized Nash equilibrium problems (2016).
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from gnep._form.form import Form
from gnep._iteration.method import Method
from gnep._iteration.parameters import require_between, require_choice
from gnep._iteration.run import Run
from gnep._iteration.stall import Plateau, Stall
from gnep._results.status import Status, Stop
from gnep.methods._augmented_lagrangian.game import DOMINANT_PENALTY, PenalizedGame, PrimalDual
from gnep.methods._augmented_lagrangian.start import first_point
from gnep.methods._augmented_lagrangian.subproblems import FullPenalty, PartialPenalty

#: Beyond this penalty, rounding in rho g hides the objectives.
_LARGEST_PENALTY = 1e16
#: The paper's tau and gamma up to so many variables, and beyond.
_SMALL, _SMALL_TAU_GAMMA, _LARGE_TAU_GAMMA = 100, (0.1, 10.0), (0.5, 2.0)
#: Beyond so many variables, Algorithm 6.1 crawls from kink to kink.
_LARGEST_FOR_FULL_PENALTY = 1000
#: So many outer iterations without progress in the merit, the point or the violation are a stall.
_PATIENCE = 3
_NO_PROGRESS = 0.99  #: A violation that keeps this share of its size has not fallen.


@dataclass(frozen=True, kw_only=True)
class AugmentedLagrangian(Method):
    """Solves a sequence of games whose objectives carry the constraints (Algorithms 3.1 and 5.1).

    Each player has a penalty of its own, and the common multipliers of a variational equilibrium
    share one more. `stats` gains the figures of the paper's table: "inner_iterations", "rho_max",
    "R_f", "R_o" and "R_c". At an infeasible limit the solve stalls, and "feasibility_game" holds
    the point, at which no player can lower its own violation (15).

    Parameters
    ----------
    penalize : {"all", "constraints", "coupling"}, optional
        "all" penalizes every constraint and bound, and solves each game by Algorithm 6.1.
        "constraints" keeps the bounds, and "coupling" also the constraints that involve no rival;
        the interior-point method then solves each game. By default it is the paper's "all", but
        "constraints" beyond 1,000 variables, where Algorithm 6.1 crawls from kink to kink.
    rho : float
        The first penalty.
    u_max : float
        The safeguard on the multipliers.
    tau : float, optional
        The factor by which a violation must shrink, or its player's penalty is raised. By default
        0.1 up to 100 variables, and 0.5 beyond.
    gamma : float, optional
        The factor by which it is raised. By default 10 up to 100 variables, and 2 beyond.
    """

    name: ClassVar[str] = "augmented-lagrangian"
    _default_iterations: ClassVar[int] = 100

    penalize: Literal["all", "constraints", "coupling"] | None = None
    rho: float = 1.0
    u_max: float = 1e6
    tau: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        if self.penalize is not None:
            require_choice(self, "penalize", ("all", "constraints", "coupling"))
        require_between(self, 0, math.inf, "rho", "u_max")
        if self.tau is not None:
            require_between(self, 0, 1, "tau")
        if self.gamma is not None:
            require_between(self, 1, math.inf, "gamma")

    def _refusal(self, form: Form) -> str | None:
        if form.black_box and np.isfinite([form.lb, form.ub]).any():
            return (
                "augmented-lagrangian penalizes bounds, so it would call your function outside "
                'them; use method="semismooth" or "interior-point"'
            )
        return None

    def _run(self, run: Run) -> Stop:
        layout = run.form.layout
        tau, gamma = _SMALL_TAU_GAMMA if layout.variables <= _SMALL else _LARGE_TAU_GAMMA
        tau, gamma = self.tau or tau, self.gamma or gamma
        is_large = layout.variables > _LARGEST_FOR_FULL_PENALTY and layout.multipliers > 0
        penalize = self.penalize or ("constraints" if is_large else "all")
        game = PenalizedGame(run, penalize)
        subproblem = FullPenalty(game) if penalize == "all" else PartialPenalty(game)
        point = first_point(game)
        rho = np.full(game.groups, float(self.rho))
        step = math.nan
        merit_plateau = Plateau(_PATIENCE, 1.0)
        point_stall, violation_stall = Stall(_PATIENCE), Stall(_PATIENCE)
        run.stats.update(inner_iterations=0)

        while True:
            errors = game.errors(point)
            run.stats.update(errors._asdict(), rho_max=float(rho.max()))
            merit = max(errors)
            # The paper's test, unless rounding keeps it out of reach.
            is_met = merit_plateau.is_reached_at(merit) or merit <= run.tol
            if stop := run.check(point.z, point.f, merit=merit, step=step, may_finish=is_met):
                return stop
            if violation_stall.is_reached and game.solves_feasibility_game(point, rho):
                return self._infeasible_limit(run, point)
            if not merit < math.inf:
                return Stop(Status.STALLED, "the functions are not finite at the start")
            if point_stall.is_reached:
                return Stop(Status.STALLED, "the penalized games could not be solved")
            if rho.max() > _LARGEST_PENALTY:
                return Stop(Status.STALLED, "the penalty has grown too large to help")

            u = np.clip(point.lam, -self.u_max, self.u_max)  # (S.5)
            last = point
            point = subproblem.solve(point, u, rho[game.group])  # (S.2), (S.3)
            step = float(np.abs((point.z - last.z)[: layout.variables]).max(initial=0))
            is_slow = game.complementarity(point) > tau * game.complementarity(last)  # (14)
            # The paper's table shows no increase after the first game, which a feasible start
            # would otherwise force.
            rho[is_slow & (run.iteration > 0)] *= gamma
            point_stall.count(progress=step > 0 or bool(is_slow.any()))
            is_stuck = game.errors(point).R_f > max(_NO_PROGRESS * errors.R_f, run.tol)
            violation_stall.count(progress=not is_stuck)
            if violation_stall.is_reached and game.has_common and rho.max() >= DOMINANT_PENALTY:
                # Under unequal penalties the limit would minimize a weighted violation, not (15).
                rho[:] = rho.max()

    @staticmethod
    def _infeasible_limit(run: Run, point: PrimalDual) -> Stop:
        run.report(point.z, point.f)  # The limit says more than a point seen earlier.
        z = run.form.restore(point.z)
        run.stats["feasibility_game"] = run.form.original.layout.x(z).copy()
        return Stop(
            Status.STALLED,
            "the iterates converge to an infeasible solution of the feasibility game, a point "
            "where no player can lower its own violation; the constraints may be inconsistent",
        )
