"""Every method on every small problem that it accepts, with each success checked apart."""

from functools import cache, partial

import numpy as np
import pytest
from planted_lcps import MONOTONE, lcp_residual, planted
from support import natural_residual

import gnep
from gnep.library import workloads

INF = np.inf
METHODS = [getattr(gnep.methods, name).name for name in gnep.methods.__all__]


def lcp(data):
    return gnep.LCP(*data), lambda result: lcp_residual(data, result.x)


def mcp(f, lb, ub):
    lb, ub = np.array(lb, float), np.array(ub, float)
    problem = gnep.MCP(f, len(lb), lb=lb, ub=ub)
    return problem, lambda result: natural_residual(f(result.x), result.x, lb, ub)


def monotone_map(x):
    return np.exp(x) + np.array([[0, 1, 0], [-1, 0, 2], [0, -2, 0]]) @ x - np.array([-1, 5, 9])


def quadratic_game():
    sizes, Q, c, A, b, _ = workloads.dense_game(3, 2, 4)
    Aeq, players = np.array([[1.0, -1, 0, 0, 0, 0]]), np.repeat(np.arange(3), 2)
    problem = gnep.QuadraticGame(sizes, Q, c, A=A, b=b + 1, Aeq=Aeq, beq=[0.1], lb=-1, ub=1)

    def residual(result):
        x = result.x
        prices = np.broadcast_to(result.multiplier("A"), (3, 4))
        mix = np.broadcast_to(result.multiplier("Aeq"), (3, 1))
        gradient = Q @ x + c + (prices @ A + mix @ Aeq)[players, np.arange(6)]
        return max(
            natural_residual(gradient, x, -1, 1),
            natural_residual(b + 1 - A @ x, prices, 0, INF),
            abs(x[0] - x[1] - 0.1),
        )

    return problem, residual


def nonlinear_game():
    game = gnep.Game()
    a, b = game.player("a", lb=0), game.player("b", lb=0, ub=5)
    a.minimize(np.exp(a.x) - 6 * a.x + a.x * b.x / 2)
    b.minimize((b.x - 3) ** 4 / 4 + b.x**2 / 2 - a.x * b.x / 4)
    game.shared(a.x**2 + b.x**2 <= 2, name="disc")

    def residual(result):
        x, prices = result.x, np.broadcast_to(np.ravel(result.multiplier("disc")), 2)
        gradient = np.array([np.exp(x[0]) - 6 + x[1] / 2, (x[1] - 3) ** 3 + x[1] - x[0] / 4])
        return max(
            natural_residual(gradient + 2 * prices * x, x, 0, np.array([INF, 5])),
            natural_residual(2 - x @ x, prices, 0, INF),
        )

    return game, residual


def qcqp():
    P, q, A = np.diag([1.0, 0, 2]), np.array([-4, -3, 1]), np.array([[1.0, 1, 1]])
    problem = gnep.QCQP(P, q, A=A, l=1, u=1, lb=-1, quadratic=[(np.eye(3), np.zeros(3), -1)])

    def residual(result):
        x, ball = result.x, result.multiplier("quadratic")
        gradient = P @ x + q + result.multiplier("A") @ A + ball * x
        return max(
            natural_residual(gradient, x, -1, INF),
            natural_residual(1 - x @ x / 2, ball, 0, INF),
            abs(x.sum() - 1),
        )

    return problem, residual


CONVEX = {
    **{kind: partial(lcp, planted(kind, seed=1)) for kind in MONOTONE},
    "charging": lambda: lcp(workloads.charging(3, hours=4).lcp()),
    "control": lambda: lcp(workloads.control(2, 3).lcp()),
    "mcp": lambda: mcp(monotone_map, [0, -INF, -1], [INF, INF, 0.25]),
    "equations": lambda: mcp(monotone_map, [-INF] * 3, [INF] * 3),
    "fixed": lambda: mcp(monotone_map, [0, 1, -1], [INF, 1, 0.25]),
    "quadratic-game": quadratic_game,
    "nonlinear-game": nonlinear_game,
    "qcqp": qcqp,
}
HARD = {
    "billups": lambda: mcp(lambda x: (x - 1) ** 2 - 1.01, [0], [INF]),
    "no-solution": lambda: lcp((-np.eye(1), np.array([-9.8]), 0, INF)),
    "no-attained-solution": lambda: mcp(lambda x: -1e-6 - np.exp(-x), [0], [INF]),
    "badly-scaled": lambda: lcp(planted("singular", seed=1, decades=5)),
}


@cache
def case(name):
    return (CONVEX | HARD)[name]()


def solve(problem, method, **settings):
    """The result, or None if the method refuses the problem and names another."""
    try:
        return gnep.solve(problem, method, **settings)
    except ValueError as refusal:
        assert any(f'"{other}"' in str(refusal) for other in METHODS if other != method)
        return None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "equilibrium"),
    [(name, "variational") for name in CONVEX]
    + [(name, "general") for name in CONVEX if name.endswith("game")],
)
def test_monotone_problems_are_solved(name, equilibrium, method):
    problem, residual = case(name)
    if result := solve(problem, method, equilibrium=equilibrium, max_iter=60):
        assert result.success, result.message
        assert residual(result) <= 1.001e-8
        assert {len(column) for column in result.history.values()} == {result.iterations + 1}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", HARD)
def test_hard_problems_get_a_true_status(name, method):
    problem, residual = case(name)
    if result := solve(problem, method, max_iter=8):
        assert result.success == (residual(result) <= 1e-8)
        assert result.residual == pytest.approx(residual(result), rel=1e-3, abs=1e-9)


def is_small_with_one_solution(name):
    info = gnep.library.info(name)
    return info.uniqueness == "proved" and len(info.solution) <= 15


CLASSICS = gnep.library.names("game") + gnep.library.names("ncp")


@pytest.mark.parametrize("name", list(filter(is_small_with_one_solution, CLASSICS)))
def test_each_success_on_a_classic_problem_is_its_known_solution(name):
    problem, info = gnep.library.load(name), gnep.library.info(name)
    results = [solve(problem, method, x0=info.starts[-1], max_iter=60) for method in METHODS]
    solved = [result for result in results if result and result.success]
    assert len(solved) >= len(METHODS) / 2
    for result in solved:
        np.testing.assert_allclose(result.x, info.solution, atol=1e-5, err_msg=result.method)
