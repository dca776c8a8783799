"""Presolve and scaling change no solution, and are undone exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from planted_lcps import lcp_residual, planted
from planted_problems import game_arrays
from support import natural_residual

import gnep
from gnep._solving.presolve import presolved
from gnep._solving.scaling import equilibrated


def solve_through(reduced):
    """Solve a reduced linear form as a problem of its own, and take the answer back."""
    zero = np.zeros(reduced.size)
    if not reduced.size:
        return reduced.restore(zero)
    matrix = reduced.jacobian(zero).to_scipy()
    result = gnep.solve(gnep.LCP(matrix, reduced.value(zero), reduced.lb, reduced.ub), tol=1e-11)
    return reduced.restore(result.x)


def residual(form, z):
    return natural_residual(form.value(z), z, form.lb, form.ub)


def lowered(problem):
    return problem._lower("variational")


def test_fixed_variables_and_trivial_rows_go():
    M = [[2, 1, 1, 0, 1], [1, 3, 0, 0, 0], [0, 0, 4, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 0, 0]]
    problem = gnep.LCP(M, [-20, 5, -2, 0, -1], lb=[0, 7, 0, 1, 0], ub=[None, 7, None, 2, 3])
    reduced = presolved(lowered(problem))
    assert reduced.size == 1
    assert_array_equal(solve_through(reduced), [4.75, 7, 0.5, 1, 3])


def test_constraints_on_one_variable_get_their_multipliers_back():
    game = gnep.QuadraticGame(
        [1, 2], np.eye(3) + 1, -9, A=[[2, 0, 0], [0, -1, 0]], b=[2, 5], Aeq=[0, 0, 4], beq=20
    )
    reduced = presolved(lowered(game))
    assert reduced.size == 2
    assert_allclose(solve_through(reduced), [1, 1.5, 5, 0.25, 0, -0.875], atol=1e-12)


def test_the_tightest_of_repeated_constraints_stays():
    A, b = [[1, 1], [3, 3], [2, 2], [-1, -1]], [2, 3, 2.5, 4]
    form = lowered(gnep.QuadraticGame([1, 1], np.eye(2), -2, A=A, b=b))
    reduced = presolved(form)
    assert reduced.size == 4
    assert_allclose(solve_through(reduced), [0.5, 0.5, 0, 0.5, 0, 0], atol=1e-10)


def test_equalities_that_disagree_both_stay():
    game = gnep.QuadraticGame([1, 1], np.eye(2), 0, Aeq=[[1, 1], [2, 2]], beq=[1, 3])
    assert presolved(lowered(game)).size == 4


@pytest.mark.parametrize("seed", range(15))
def test_presolved_games_give_the_whole_solution(seed):
    given, x = game_arrays(seed)
    form = lowered(gnep.QuadraticGame(**given))
    reduced = presolved(form)
    z = solve_through(reduced)
    assert reduced.size < form.size
    assert residual(form, z) <= 1e-8
    assert_allclose(z[: len(x)], x, atol=1e-6)


@pytest.mark.parametrize("kind", ["definite", "skew"])
def test_presolved_lcps_give_the_whole_solution(kind):
    for seed in range(30):
        lcp = planted(kind, seed)
        assert lcp_residual(lcp, solve_through(presolved(lowered(gnep.LCP(*lcp))))) <= 1e-8, seed


@pytest.mark.parametrize("seed", range(5))
def test_scaling_balances_rows_and_loses_no_bit(seed):
    lcp = planted("singular", seed, decades=6)
    form = lowered(gnep.LCP(*lcp))
    z = form.project(np.random.default_rng(seed).normal(size=form.size))
    scaled = equilibrated(form, z)
    point = scaled.reduce(z)
    assert_array_equal(scaled.restore(point), z)
    assert_array_equal(scaled.restore(scaled.lb), form.lb)
    assert scaled.residual(point, scaled.value(point)) == residual(form, z)
    largest = np.abs(scaled.jacobian(point).to_dense()).max(axis=1)
    assert largest.max() < 100 * largest.min()


def test_a_problem_with_every_variable_fixed():
    for problem in (
        gnep.LCP(np.eye(2), 1, [3, 4], [3, 4]),
        gnep.MCP(np.exp, 2, None, [3, 4], [3, 4]),
    ):
        result = gnep.solve(problem)
        assert result.success
        assert_array_equal(result.x, [3, 4])
