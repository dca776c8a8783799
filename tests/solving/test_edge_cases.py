"""Small problems, each of which stands for a kind of trouble that trips solvers."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gnep
from gnep import Status


def test_crossed_bounds_name_the_index():
    with pytest.raises(ValueError, match="index 0"):
        gnep.Solver(gnep.library.load("josephy")).update(ub=[-1, None, None, None])
    with pytest.raises(ValueError, match="index 0"):
        gnep.MCP(lambda x: x, 4, lb=0, ub=[-1, None, None, None])


@pytest.mark.parametrize(
    "problem",
    [
        gnep.LCP([[1, 0], [0, 0]], [2, 2]),
        gnep.MCP(lambda x: [x[0] + 2, 2], 2),
        gnep.MCP(lambda x: [float(x[0]) + 2, 2], 2),
    ],
    ids=["matrix", "traced", "differences"],
)
@pytest.mark.parametrize("x0", [None, 5])
def test_empty_row_and_column(problem, x0):
    result = gnep.solve(problem, x0=x0)
    assert result.success
    assert_allclose(result.x, [0, 0], atol=1e-8)


def test_one_variable():
    result = gnep.solve(gnep.LCP(1, -9.8))
    assert result.success
    assert_allclose(result.x, [9.8])


def test_no_solution():
    problem = gnep.LCP(-1, -9.8)
    result = gnep.solve(problem)
    assert result.status is Status.INFEASIBLE
    assert result.certificate.check(problem)


def test_empty_shared_set_names_the_constraint_and_the_bounds():
    game = gnep.Game()
    ann, bob = game.player("ann", lb=0), game.player("bob", lb=0)
    ann.minimize(ann.x**2)
    bob.minimize(bob.x**2)
    game.shared(ann.x + bob.x <= -1, name="limit")
    result = gnep.solve(game)
    assert result.status is Status.INFEASIBLE
    assert result.certificate.check(game)
    assert len(result.certificate.bounds) == 2
    assert all(word in result.message for word in ("limit", "bound", "ann", "bob"))


def test_large_multiplier():
    game = gnep.QuadraticGame([1, 1], np.eye(2), -1e5, A=[1, 1], b=1, lb=0, ub=10)
    result = gnep.solve(game)
    assert result.success
    assert_allclose(result.x, [0.5, 0.5], atol=1e-8)
    assert_allclose(result.multiplier("A"), [1e5 - 0.5], rtol=1e-12)


@pytest.mark.parametrize("x0", [0, -1, -1e3])
@pytest.mark.parametrize("name", ["nash", "A16a", "A16d", "mathiesen", "A14"])
def test_starts_on_or_outside_the_bounds_of_a_domain(name, x0):
    problem = gnep.library.load(name)
    with warnings.catch_warnings(action="error"):
        result = gnep.solve(problem, x0=x0)
    assert result.success
    assert gnep.verify(problem, result).is_equilibrium


@pytest.mark.parametrize("jac", [None, lambda x: 2 * (x - 1)], ids=["traced", "given"])
def test_merit_function_with_a_false_minimum(jac):
    result = gnep.solve(gnep.MCP(lambda x: (x - 1) ** 2 - 1.01, 1, jac), x0=0)
    assert result.success
    assert_allclose(result.x, [1 + np.sqrt(1.01)])


def test_kkt_point_that_is_no_equilibrium():
    x = np.full(10, 0.01)
    x[0], x[4] = 0.3, 0.62
    verdict = gnep.verify(gnep.library.load("A2"), x)
    assert not verdict.is_equilibrium
    assert np.flatnonzero(np.asarray(verdict.gains) > 1e-6).tolist() == [4]


def test_game_without_a_variational_equilibrium():
    game = gnep.Game()
    one, two, three = game.player("1", lb=0), game.player("2", lb=0), game.player("3", lb=0, ub=2)
    one.maximize(one.x)
    two.minimize((two.x - 0.5) ** 2)
    three.minimize((three.x - 1.5 * one.x) ** 2)
    game.shared(one.x + two.x <= 1, name="ceiling", players=[one, two])
    game.shared(three.x <= one.x + two.x, name="floor", players=[one, two])
    result = gnep.solve(game)
    assert result.status is Status.STALLED
    assert 'equilibrium="general"' in result.message

    result = gnep.solve(game, equilibrium="general")
    assert result.success
    share = result.x[0]
    assert 1 / 2 - 1e-6 <= share <= 2 / 3 + 1e-6
    assert_allclose(result.x, [share, 1 - share, 1.5 * share], atol=1e-6)


@pytest.mark.parametrize("copies", [1, 10, 1000])
def test_singular_and_badly_scaled_plants(copies):
    eye, none, yields, ones = np.eye(3), None, np.diag([40.0, 20, 80]), np.ones((3, 1))
    blocks = [  # k, s, b, p, r, mu
        [none, none, none, none, -yields, none],
        [none, none, none, -eye, eye, none],
        [none, none, none, eye, none, -ones],
        [none, eye, -eye, none, none, none],
        [yields, -eye, none, none, none, none],
        [none, none, ones.T, none, none, none],
    ]
    M = sp.kron(sp.eye_array(copies), sp.block_array(blocks), format="csr")
    q = [4, 1, 12, 0.03, 0.05, 0.001, *[0] * 9, -10_000]
    lb, ub = [0] * 15 + [None], [100] * 3 + [None] * 13
    result = gnep.solve(gnep.LCP(M, q * copies, lb * copies, ub * copies))
    assert result.success
    assert result.iterations <= 30
    sold = [4000, 2000, 4000]
    expected = [100, 100, 50, *sold, *sold, *[0.151] * 3, 0.121, 0.101, 0.15, 0.151]
    assert_allclose(result.x, expected * copies, rtol=1e-6)
