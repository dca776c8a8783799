"""`LCP`, and what a `Result` holds."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gnep


@pytest.mark.parametrize("method", ["auto", "interior-point"])
def test_bounds_of_every_kind(method):
    lb, ub = [None, 0, -np.inf, -1, -1, 4], [None, None, 1, 1, 1, 4]
    result = gnep.solve(gnep.LCP(np.eye(6), [3, 3, -3, -0.5, 2, 0], lb, ub), method)
    assert result.success
    assert_allclose(result.x, [-3, 0, 1, 0.5, -1, 4], atol=1e-9)


def test_equations_alone_are_a_linear_system():
    rng = np.random.default_rng(0)
    M, q = rng.normal(size=(150, 150)), rng.normal(size=150)
    assert_allclose(gnep.solve(gnep.LCP(M, q, lb=None)).x, np.linalg.solve(M, -q), atol=1e-8)


@pytest.mark.parametrize("n", [3, 200])
@pytest.mark.parametrize("far", [1e10, 1e20, 1e30, 1e300])
def test_huge_bounds_that_stand_for_infinity(far, n):
    M = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(n, n))
    x = np.cos(np.arange(n))
    result = gnep.solve(gnep.LCP(M, -M @ x, -far, far))
    assert result.success
    assert_allclose(result.x, x, atol=1e-8)


@pytest.mark.parametrize("n", [1, 300])
def test_a_matrix_without_entries(n):
    q = np.resize([1.0, -1, 0], n)
    result = gnep.solve(gnep.LCP(sp.csr_array((n, n)), q, -2, 5))
    assert result.success
    assert_allclose(result.x[q != 0], np.where(q > 0, -2, 5)[q != 0], atol=1e-8)


def test_murtys_example_which_takes_pivoting_exponential_time():
    n = 100
    result = gnep.solve(gnep.LCP(np.eye(n) + 2 * np.triu(np.ones((n, n)), 1), -1))
    assert result.success
    assert_allclose(result.x, np.eye(n)[-1], atol=1e-8)


def test_a_result_describes_its_solve_and_pickles(capsys):
    problem = pickle.loads(pickle.dumps(gnep.LCP([[2, 1], [1, 2]], [-5, -6])))
    result = gnep.solve(problem, "interior-point")
    assert capsys.readouterr().out == ""
    assert (result.method, result.linear_solver) == ("interior-point", "dense")
    assert (result.objective, result.certificate) == (None, None)
    assert result.history["residual"][-1] == result.residual
    assert result.stats["factorizations"] >= result.iterations > 0
    assert_array_equal(pickle.loads(pickle.dumps(result)).value("x"), result.x)
    with pytest.raises(ValueError, match="no constraint is named 'A'"):
        result.multiplier("A")
