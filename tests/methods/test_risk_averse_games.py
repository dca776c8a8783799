import numpy as np
import pytest
from solve_support import solved_at_first_try

import gnep
from bench.models.gas import Gas
from gnep.methods._interior_point.risk import find_risk

SLOPE, TAIL, BUILD = 0.05, 0.1, 10
MOST_ITERATIONS = 60


@pytest.mark.parametrize("aversion", [0.1, 0.5, 0.9])
@pytest.mark.parametrize(
    "sizes", [(6, 3, 2, 20, 0), (6, 3, 2, 100, 0), (6, 3, 2, 100, 3), (9, 4, 3, 10, 1)]
)
def test_gas_traders(sizes, aversion):
    model = Gas(*sizes, aversion)
    assert model.residual(solved_at_first_try(model.game, MOST_ITERATIONS)) <= 1e-7


def test_a_result_for_another_aversion_is_a_start():
    model = Gas(6, 3, 2, 20, aversion=0.6)
    x0 = gnep.solve(Gas(6, 3, 2, 20, aversion=0.5).game)
    assert model.residual(solved_at_first_try(model.game, MOST_ITERATIONS, x0=x0)) <= 1e-7


def cournot(statement, costs, demand):
    """Each firm's variables are a level, its capacity, its outputs, and two more per scenario."""
    game, n = gnep.Game(), len(demand)
    ub = np.full(2 + 3 * n, np.inf)
    lb = np.r_[-np.inf, np.zeros(1 + 2 * n), np.full(n, -np.inf)]
    if statement != "profit variables":
        lb[-n:] = ub[-n:] = 0
    if statement == "worst case":
        ub[2 + n : 2 + 2 * n] = 0
    firms = [game.player(f"firm{k}", size=len(lb), lb=lb, ub=ub) for k in range(len(costs))]
    supply = sum(firm.x[2 : 2 + n] for firm in firms)
    price = demand - SLOPE * (supply if statement == "no total" else game.aggregate(supply))
    for firm, cost in zip(firms, costs, strict=True):
        level, capacity, (output, shortfall, earned) = *firm.x[:2], firm.x[2:].reshape(3, n)
        profit = (price - cost) * output - BUILD * capacity
        if statement == "profit variables":
            firm.subject_to(earned == profit)
            profit = earned
        firm.subject_to(output <= capacity)
        firm.subject_to(shortfall >= level - profit)
        firm.maximize(profit.mean() / 2 + (level - shortfall.mean() / TAIL) / 2)
    return game


@pytest.mark.parametrize("statement", ["cvar", "no total", "profit variables", "worst case"])
@pytest.mark.parametrize("seed", range(3))
def test_no_firm_gains_by_another_capacity(statement, seed):
    rng = np.random.default_rng(seed)
    costs, demand = rng.uniform(10, 40, (3, 50)), 100 * rng.lognormal(0, 0.3, 50)
    x = solved_at_first_try(cournot(statement, costs, demand), MOST_ITERATIONS).x.reshape(3, -1)
    outputs, worst = x[:, 2:52], 1 if statement == "worst case" else 5

    def goal(profits):
        return (profits.mean(axis=-1) + np.sort(profits)[..., :worst].mean(axis=-1)) / 2

    for cost, capacity, output in zip(costs, x[:, 1], outputs, strict=True):
        margin = demand - cost - SLOPE * (outputs.sum(axis=0) - output)
        others = np.linspace(0, 2 * capacity + 10, 2001)[:, None]
        best = np.clip(margin / (2 * SLOPE), 0, others)
        possible = goal((margin - SLOPE * best) * best - BUILD * others).max()
        assert possible <= goal((margin - SLOPE * output) * output - BUILD * capacity) + 1e-6


def test_other_problems_keep_their_units():
    alone = cournot("cvar", np.full((1, 20), 10.0), np.linspace(50, 150, 20))
    for problem in (alone, Gas(6, 3, 2, 5).game, gnep.library.load("A3")):
        form = problem._lower("variational")
        assert find_risk(form, form.jacobian(form.project(np.ones(form.size)))) is None
