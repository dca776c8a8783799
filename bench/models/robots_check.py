"""Whether plans are a local equilibrium of a trajectory game, by best responses in Ipopt."""

import casadi as ca
import numpy as np

from bench.models.robots import INPUTS, NASH, STATES, Scenario

_RADIUS = 0.02  # on each input: too little to pass a rival on the other side
_NUDGE = _RADIUS / 10  # a response starts this far off, or it would stay on a saddle
_MOST_GAIN, _MOST_VIOLATION = 1e-5, 1e-6  # well above what a solver's tolerance leaves
# A small barrier keeps the response near its start, and exact bounds give it no false gain.
_SETTINGS = dict(
    print_level=0, sb="yes", max_iter=300, bound_relax_factor=0, mu_init=1e-5, tol=1e-9
)


class LocalNashCheck:
    """Built once for a family, from a scenario in CasADi's `ops`, and called for any start."""

    def __init__(self, scenario: Scenario) -> None:
        self._responses = [_BestResponse(scenario, i) for i in range(len(scenario.start))]

    def __call__(self, scenario: Scenario, plans: np.ndarray) -> str:
        """`NASH`, "no equilibrium", "infeasible", or "undecided" if a response did not converge."""
        if not scenario.violation(plans) <= _MOST_VIOLATION:
            return "infeasible"
        inputs = plans[..., STATES:]
        nudge = _NUDGE * np.random.default_rng(0).uniform(-1, 1, inputs.shape)
        verdict = NASH
        for response, guess in zip(self._responses, scenario.rollout(inputs + nudge), strict=True):
            gain = response.gain(scenario, plans, guess)
            if gain is None:
                verdict = "undecided"
            elif gain > _MOST_GAIN:
                return "no equilibrium"
        return verdict


class _BestResponse:
    """Player i's own problem, with the rivals' plans held still."""

    def __init__(self, scenario: Scenario, i: int) -> None:
        shape = scenario.horizon, STATES + INPUTS
        plans = [ca.SX.sym(f"plan{j}", *shape) for j in range(len(scenario.start))]
        start, own = ca.SX.sym("start", 1, STATES), plans[i]
        xs, u = [ca.horzsplit(plan[:, :STATES]) for plan in plans], ca.horzsplit(own[:, STATES:])
        after = scenario.step(ca.horzsplit(ca.vertcat(start, own[:-1, :STATES])), u)
        defects = ca.vec(ca.horzcat(*after) - own[:, :STATES])
        rows = ca.vertcat(defects, *scenario.road(i, xs[i]), *scenario.separations(xs, only=i))
        data = ca.vertcat(start.T, *(ca.vec(plan.T) for j, plan in enumerate(plans) if j != i))
        nlp = dict(x=ca.vec(own.T), p=data, f=ca.sum1(scenario.cost(i, xs, u)), g=rows)
        self._solver = ca.nlpsol("response", "ipopt", nlp, dict(print_time=False, ipopt=_SETTINGS))
        self._evaluate = ca.Function("evaluate", [nlp["x"], data], [nlp["f"], rows])
        self._i, self._ubg = i, np.where(np.arange(rows.numel()) < defects.numel(), 0, np.inf)

    def gain(self, scenario: Scenario, plans: np.ndarray, guess: np.ndarray) -> float | None:
        """What the player saves within the radius, or None if Ipopt does not converge."""
        own, reach = plans[self._i], np.array([np.inf] * STATES + [_RADIUS] * INPUTS)
        data = np.concatenate([scenario.start[self._i], np.delete(plans, self._i, axis=0).ravel()])
        cost, rows = self._evaluate(own.ravel(), data)
        lb, ub = np.maximum(scenario.lb, own - reach), np.minimum(scenario.ub, own + reach)
        # An inequality that the plans just break is relaxed by that much.
        lbg = np.where(self._ubg > 0, np.clip(rows.full().ravel(), -_MOST_VIOLATION, 0), 0)
        found = self._solver(
            x0=guess.ravel(), p=data, lbx=lb.ravel(), ubx=ub.ravel(), lbg=lbg, ubg=self._ubg
        )
        converged = self._solver.stats()["return_status"] == "Solve_Succeeded"
        return float(cost - found["f"]) if converged else None
