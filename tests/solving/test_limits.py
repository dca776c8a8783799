"""Limits on time, iterations, memory and accuracy, and stopping early."""

import signal
import time

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from support import natural_residual

import gnep
from gnep import Status, _memory

TARGET = np.array([1.0, 2, 3])


def slow_to_solve(on_call=lambda count: None):
    """Newton's method needs some 30 steps from 30, since each lowers x by about one."""
    calls = []

    def f(x):
        calls.append(0)
        on_call(len(calls))
        return np.exp(x) - TARGET

    return gnep.MCP(f, 3, lambda x: np.diag(np.exp(x)), lb=None)


def assert_best_point_is_kept(result, status):
    assert result.status is status
    assert not result.success
    assert result.residual == natural_residual(np.exp(result.x) - TARGET, result.x, -np.inf, np.inf)
    assert result.residual == result.history["residual"].min()
    assert {len(values) for values in result.history.values()} == {result.iterations + 1}
    resumed = gnep.solve(slow_to_solve(), x0=result)
    assert_allclose(resumed.x, np.log(TARGET), atol=1e-7)


@pytest.mark.parametrize("most", [0, 1, 5])
def test_iteration_limit(most):
    result = gnep.solve(slow_to_solve(), x0=30, max_iter=most)
    assert result.iterations == most
    assert "max_iter" in result.message
    assert_best_point_is_kept(result, Status.ITERATION_LIMIT)


@pytest.mark.parametrize("most", [17, 40, 90])
def test_all_fallbacks_share_one_iteration_limit(most):
    result = gnep.solve(gnep.MCP(lambda x: 2 + np.sin(x), 1, np.cos, lb=None), max_iter=most)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, most)


def test_time_limit_takes_effect_in_the_iteration_in_which_it_runs_out():
    def linger(iterate):
        time.sleep(0.3 * (iterate.iteration == 3))

    result = gnep.solve(slow_to_solve(), x0=30, time_limit=0.3, callback=linger)
    assert result.iterations <= 3
    assert_best_point_is_kept(result, Status.TIME_LIMIT)


def test_no_time_at_all_returns_the_start():
    result = gnep.solve(slow_to_solve(), x0=30, time_limit=0)
    assert result.iterations == 0
    assert_best_point_is_kept(result, Status.TIME_LIMIT)


def test_callback_sees_every_iterate_and_may_stop():
    seen = []
    result = gnep.solve(
        slow_to_solve(), x0=30, callback=lambda it: seen.append(it) or it.iteration == 4
    )
    assert [it.iteration for it in seen] == [0, 1, 2, 3, 4]
    assert [it.residual for it in seen] == result.history["residual"].tolist()
    assert_allclose(seen[-1].x, result.x)
    assert_best_point_is_kept(result, Status.STOPPED)


@pytest.mark.parametrize("call", [1, 9])
def test_ctrl_c(call):
    problem = slow_to_solve(lambda count: count == call and signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = gnep.solve(problem, x0=30)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert "interrupted" in result.message
    assert (result.x < 30).all() == (call > 1)
    assert_best_point_is_kept(result, Status.STOPPED)


@pytest.mark.parametrize(
    "problem",
    [
        gnep.LCP(np.eye(8) + np.sqrt(np.arange(64.0).reshape(8, 8)) / 50, -1e13 * np.pi),
        gnep.MCP(lambda x: 1e12 * (x**2 - 2), 1),
    ],
    ids=["large solution", "large row"],
)
def test_rounding_that_forbids_tol_is_called_by_its_name(problem):
    result = gnep.solve(problem)
    assert result.status is Status.ALMOST_SOLVED
    assert not result.success
    assert "rounding" in result.message
    assert 1e-8 < result.residual < 0.1
    assert gnep.solve(problem, tol=0.1).success


@pytest.mark.parametrize("x0", [500, 700, 1e4])
def test_huge_values_at_a_far_start_are_not_mistaken_for_rounding(x0):
    result = gnep.solve(gnep.MCP(lambda x: np.exp(x) - TARGET, 3), x0=x0)
    assert result.success
    assert_allclose(result.x, np.log(TARGET), atol=1e-4)


@pytest.mark.parametrize("linear_solver", ["dense", "banded", "sparse-lu"])
def test_a_factorization_that_cannot_fit_is_refused_with_an_estimate(linear_solver, monkeypatch):
    n = 3000
    M = sp.random_array((n, n), density=5 / n, rng=np.random.default_rng(0)) + 9 * sp.eye_array(n)
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e6)
    with pytest.raises(MemoryError, match=r"needs at least [\d.,]+ GB"):
        gnep.solve(gnep.LCP(M, -1), linear_solver=linear_solver)


def test_sizes_that_cannot_be_indexed_are_refused():
    huge = sp.coo_array(([1.0], ([0], [0])), shape=(2**31, 2**31))
    for make in (
        lambda: gnep.LCP(huge, 0),
        lambda: gnep.MCP(abs, 2**31),
        lambda: gnep.QuadraticGame([2**30, 2**30], huge, 0),
    ):
        with pytest.raises(ValueError, match="2,147,483,648"):
            make()


def test_dense_differences_that_cannot_fit_are_refused():
    with pytest.raises(ValueError, match="GB; pass jac or sparsity"):
        gnep.solve(gnep.MCP(lambda x: np.asarray(x, float), 20_001))
