"""What potential reduction, SLCP and the augmented Lagrangian must all take."""

import numpy as np
import pytest
from support import natural_residual

import gnep
from gnep.library import workloads
from gnep.methods import SLCP, AugmentedLagrangian, PotentialReduction

NEWTON_METHODS = [PotentialReduction(), PotentialReduction(inexact=True), SLCP()]
METHODS = NEWTON_METHODS + [
    AugmentedLagrangian(penalize=what) for what in ("all", "constraints", "coupling")
]
IDS = ["exact", "inexact", "slcp", "all", "constraints", "coupling"]
every_method = pytest.mark.parametrize("method", METHODS, ids=IDS)


@every_method
def test_bounds_of_every_kind(method):
    rng = np.random.default_rng(1)
    lb = np.tile([0, -np.inf, -1, -np.inf, 0.5], 6)
    ub = np.tile([np.inf, 0.2, 0.3, np.inf, 0.5], 6)
    R, q = rng.normal(size=(30, 30)), 5 * rng.normal(size=30)
    M = R @ R.T / 30 + R - R.T + np.eye(30)
    result = gnep.solve(gnep.LCP(M, q, lb, ub), method)
    assert natural_residual(M @ result.x + q, result.x, lb, ub) <= 1e-8


@every_method
def test_a_problem_with_no_bounds(method):
    result = gnep.solve(gnep.LCP([[2, 1], [-1, 2]], [-3, -1], lb=None), method)
    assert result.x == pytest.approx([1, 1])


@every_method
@pytest.mark.parametrize("equilibrium", ["variational", "general"])
def test_totals_and_equalities(method, equilibrium):
    game = gnep.library.load("charging", cars=6, potential=False)
    result = gnep.solve(game, method, equilibrium=equilibrium)
    assert result.success
    assert gnep.verify(game, result.x).is_equilibrium


@every_method
def test_a_shared_equality_in_general_equilibrium(method):
    game = gnep.QuadraticGame([1, 1], np.eye(2), [-1, -3], Aeq=[[1, 1]], beq=[1])
    result = gnep.solve(game, method, equilibrium="general")
    assert result.x.sum() == pytest.approx(1)
    assert result.multiplier("Aeq").ravel() == pytest.approx([1, 3] - result.x, abs=1e-7)


@every_method
def test_a_curved_constraint(method):
    result = gnep.solve(gnep.library.load("NTF2"), method, x0=1)
    assert result.x == pytest.approx([0.613093, 0.790011], abs=1e-6)


@every_method
def test_a_sparse_grid(method):
    lcp = workloads.obstacle(16)
    x = gnep.solve(gnep.LCP(*lcp), method).x
    assert natural_residual(lcp.M @ x + lcp.q, x, lcp.lb, lcp.ub) <= 1e-8


@every_method
def test_a_start_and_steps_where_the_game_is_undefined(method):
    game = gnep.Game()
    player = game.player("a", lb=0)
    player.minimize(20 * player.x - np.sqrt(player.x))
    for start in 0, 5:
        assert gnep.solve(game, method, x0=start).x == pytest.approx([1 / 1600], rel=1e-5)


@every_method
def test_a_warm_start(method):
    solver = gnep.Solver(gnep.library.load("dense_game", players=3, size=2, rows=4), method)
    first = solver.solve()
    assert first.success
    assert solver.solve().iterations == 0
    c = solver.problem._arguments["c"] + 1e-3
    solver.update(c=c)
    assert solver.solve().iterations <= first.iterations
    assert solver.solve().x == pytest.approx(gnep.solve(solver.problem).x, abs=1e-6)


@every_method
def test_no_solution_and_limits_are_statuses(method):
    assert not gnep.solve(gnep.LCP([[0.0]], [-1]), method).success
    game = gnep.library.load("A16a")
    assert gnep.solve(game, method, x0=10, max_iter=1).status is gnep.Status.ITERATION_LIMIT
    assert gnep.solve(game, method, x0=10, time_limit=0).status is gnep.Status.TIME_LIMIT


def black_box():
    def f(x):
        assert x.min() >= 0
        assert x.max() <= 4
        return np.sqrt(x) + np.array([1, -1, -3])

    return gnep.MCP(f, 3, jac=lambda x: np.diag(0.5 / np.sqrt(x)), ub=4)


@pytest.mark.parametrize("method", NEWTON_METHODS, ids=IDS[:3])
def test_the_users_function_never_sees_a_point_outside_the_bounds(method):
    assert gnep.solve(black_box(), method, x0=-2).x == pytest.approx([0, 1, 4], abs=1e-7)


def test_the_augmented_lagrangian_refuses_such_a_function():
    with pytest.raises(ValueError, match="semismooth"):
        gnep.solve(black_box(), "augmented-lagrangian")


@pytest.mark.parametrize(
    ("kind", "name", "value", "error"),
    [
        (PotentialReduction, "eta", 1, ValueError),
        (PotentialReduction, "zeta", 2.5, ValueError),
        (PotentialReduction, "adaptive", "yes", TypeError),
        (SLCP, "rho", np.nan, ValueError),
        (SLCP, "tau", 2, ValueError),
        (AugmentedLagrangian, "penalize", "some", ValueError),
        (AugmentedLagrangian, "gamma", 1, ValueError),
        (AugmentedLagrangian, "u_max", "big", TypeError),
    ],
)
def test_a_bad_parameter_is_named(kind, name, value, error):
    with pytest.raises(error, match=name):
        kind(**{name: value})
