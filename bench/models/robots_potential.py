"""Ipopt on a trajectory game's potential, whose local minima are local variational equilibria."""

import casadi as ca
import numpy as np

from bench.models.robots import INPUTS, STATES, Scenario

_SETTINGS = dict(print_level=0, sb="yes", tol=1e-8, max_iter=500)  # gnep's default tolerance


class Potential:
    """Built once for a family, from a scenario in CasADi's `ops`, and called for any start.

    The variables go stage by stage: (x_0, u_0, x_1, ...).
    """

    def __init__(self, scenario: Scenario) -> None:
        if not scenario.potential:
            raise ValueError("the game has no potential")
        n, horizon = len(scenario.start), scenario.horizon
        start = ca.SX.sym("start", STATES * n)
        x = [ca.SX.sym(f"x{t}", STATES * n) for t in range(horizon + 1)]
        u = [ca.SX.sym(f"u{t}", INPUTS * n) for t in range(horizon)]
        states = [[ca.vertsplit(own) for own in ca.vertsplit(stage, STATES)] for stage in x]
        inputs = [[ca.vertsplit(own) for own in ca.vertsplit(stage, INPUTS)] for stage in u]
        rows, ubg, cost = [], [], 0
        for t in range(horizon + 1):
            equal, unequal = [], []
            if t < horizon:
                after = [ca.vertcat(*scenario.step(states[t][i], inputs[t][i])) for i in range(n)]
                equal += ca.vertsplit(x[t + 1] - ca.vertcat(*after))
                cost += sum(scenario.cost(i, states[t + 1], inputs[t][i]) for i in range(n))
            if t == 0:
                equal += ca.vertsplit(x[0] - start)
            else:
                unequal += [row for i in range(n) for row in scenario.road(i, states[t][i])]
                unequal += scenario.separations(states[t])
            rows += equal + unequal
            ubg += [0.0] * len(equal) + [np.inf] * len(unequal)
        variables = ca.vertcat(
            *(part for pair in zip(x[:-1], u, strict=True) for part in pair), x[-1]
        )
        nlp = dict(x=variables, p=start, f=cost, g=ca.vertcat(*rows))
        self._solver = ca.nlpsol("potential", "ipopt", nlp, dict(print_time=False, ipopt=_SETTINGS))

        width, player = (STATES + INPUTS) * n, np.arange(n)[:, None, None]
        stage = width * np.arange(horizon)[None, :, None]
        of_states = stage + width + STATES * player + np.arange(STATES)
        of_inputs = stage + STATES * n + INPUTS * player + np.arange(INPUTS)
        self._where = np.concatenate([of_states, of_inputs], axis=2)  # each entry of the plans
        lbx, ubx = np.full(variables.numel(), -np.inf), np.full(variables.numel(), np.inf)
        lbx[self._where], ubx[self._where] = scenario.lb, scenario.ub
        self._bounds = dict(lbx=ca.DM(lbx), ubx=ca.DM(ubx), lbg=0, ubg=ca.DM(ubg))

    def __call__(self, scenario: Scenario, guess: np.ndarray) -> tuple[np.ndarray, bool]:
        """The plans, and whether Ipopt converged."""
        x0, start = np.zeros(self._where.max() + 1), scenario.start.ravel()
        x0[: start.size], x0[self._where] = start, guess
        found = self._solver(x0=x0, p=start, **self._bounds)
        return found["x"].full().ravel()[self._where], self._solver.stats()["success"]
