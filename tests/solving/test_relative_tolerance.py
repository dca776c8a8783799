"""`rtol`, and stopping at once where only rounding is left."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnep

RNG = np.random.default_rng(0)
M = np.eye(80) + np.cov(RNG.normal(size=(80, 200)))
SOLUTION = 1e12 * RNG.random(80) * (np.arange(80) % 3 > 0)
LARGE = gnep.LCP(M, 1e12 * (SOLUTION == 0) - M @ SOLUTION)


def test_without_it_a_solve_stops_soon_after_only_rounding_is_left():
    result = gnep.solve(LARGE)
    assert result.status is gnep.Status.ALMOST_SOLVED
    assert "rtol" in result.message
    assert "Tried" not in result.message
    assert result.iterations <= gnep.solve(LARGE, tol=1.0).iterations + 15


@pytest.mark.parametrize("method", ["auto", "interior-point", "semismooth", "lemke"])
def test_a_row_passes_within_rtol_of_its_terms(method):
    result = gnep.solve(LARGE, method, rtol=1e-12)
    assert result.success
    assert result.residual > 1e-8
    assert "rtol" in result.message
    assert_allclose(result.x, SOLUTION, rtol=1e-9, atol=1e-8)


def test_a_nonlinear_row():
    result = gnep.solve(gnep.MCP(lambda x: 1e12 * (x**2 - 2), 1), x0=1, rtol=1e-14)
    assert result.success
    assert_allclose(result.x, np.sqrt(2), rtol=1e-13)


def test_a_large_row_does_not_excuse_a_small_one():
    problem = gnep.LCP(np.eye(2), [-1e12, -1.0])
    assert not gnep.solve(problem, x0=[1e12, 1.001], rtol=1e-6, max_iter=0).success
    assert gnep.solve(problem, x0=[1e12 + 1e3, 1.0], rtol=1e-6, max_iter=0).success


def test_a_large_force_does_not_excuse_a_distance_from_the_bound():
    assert not gnep.solve(gnep.LCP([[1.0]], [1e12]), x0=1.0, rtol=1e-6, max_iter=0).success


def test_a_point_tuned_to_its_own_rounding_is_almost_solved():
    result = gnep.solve(gnep.QCQP(np.eye(2), [0, 0], A=[[1, -1], [-1, 1 - 1e-6]], u=[0, -1]))
    assert result.status is gnep.Status.ALMOST_SOLVED
    assert_allclose(result.x, 1e6, rtol=1e-6)


@pytest.mark.parametrize("bad", [-1e-9, 1, np.inf, np.nan, "1e-9"])
def test_a_bad_value_is_named(bad):
    with pytest.raises((TypeError, ValueError), match="rtol"):
        gnep.solve(LARGE, rtol=bad)


@pytest.mark.parametrize(
    "problem",
    [
        gnep.QCQP(np.eye(2), [1, 1], A=np.ones((2, 2)), l=[2, 1], u=[2, 1]),
        gnep.QCQP(None, [1, 1], A=np.ones((2, 2)), l=[2, None], u=[None, 1], lb=0),
        gnep.QCQP(None, [-1, -1], A=[[1, -1]], u=1, lb=0),
        gnep.LCP([[0]], [-1]),
        gnep.LCP([[1, -1], [-1, 1]], [-1, -1]),
        gnep.MCP(lambda x: 1 + 1 / (1 + x * x), 1, lb=None),
    ],
)
@pytest.mark.parametrize("rtol", [1e-9, 1e-4])
def test_running_off_to_infinity_solves_nothing(problem, rtol):
    assert not gnep.solve(problem, rtol=rtol).success


def test_a_large_multiplier_does_not_excuse_its_constraint():
    problem = gnep.QCQP(1e9 * np.eye(60), np.full(60, -3e9), A=np.eye(60), l=1, u=1)
    solver = gnep.Solver(problem, rtol=1e-9)
    solver.solve()
    solver.update(l=2, u=2)
    assert_allclose(solver.solve().x, 2)
