"""What must hold on every problem of a seeded family."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from planted_lcps import lcp_residual, planted
from planted_problems import FAMILIES, game_arrays

import gnep
from gnep import Status


@pytest.mark.parametrize("decades", [0, 3, 6])
@pytest.mark.parametrize("family", FAMILIES)
def test_planted_problems_are_solved(family, decades):
    for seed in range(12):
        case = FAMILIES[family](seed, decades)
        result = gnep.solve(case.problem)
        # Terms of 1e8 are rounded by 1e-8, so then no tighter promise can be kept or checked.
        rounding = 1e-13 * 10**decades
        assert result.success or (decades == 6 and result.status is Status.ALMOST_SOLVED), seed
        assert case.residual(result) <= 1e-8 + (rounding if result.success else 100 * rounding), (
            seed
        )
        if case.solution is not None and decades == 0:
            assert_allclose(result.x, case.solution, atol=1e-6)


@pytest.mark.parametrize("decades", [3, 6])
def test_large_problems_whose_solutions_are_unbounded(decades):
    rng, n = np.random.default_rng(0), 1200
    upper = sp.diags_array([rng.normal(size=n - k) for k in (1, 5)], offsets=[1, 5], format="csr")
    lb, ub = np.where(rng.random(n) < 0.3, -np.inf, 0), np.where(rng.random(n) < 0.6, np.inf, 2)
    z = np.clip(rng.integers(-2, 4, n), lb, ub)
    f = rng.integers(0, 3, n) * (1.0 * (z == lb) - (z == ub))
    rows, M = 10 ** rng.uniform(-decades, decades, n), upper - upper.T
    lcp = sp.diags_array(rows) @ M, rows * (f - M @ z), lb, ub
    result = gnep.solve(gnep.LCP(*lcp))
    # With 6 decades the planted terms pass 1e7, so a few roundings add up to tol.
    assert result.success or (decades == 6 and result.status is Status.ALMOST_SOLVED)
    assert lcp_residual(lcp, result.x) <= 5e-8


@pytest.mark.parametrize("seed", range(10))
def test_order_of_the_variables_does_not_matter(seed):
    M, q, lb, ub = planted("definite", seed)
    order = np.random.default_rng(seed).permutation(len(q))
    result = gnep.solve(gnep.LCP(M, q, lb, ub))
    shuffled = gnep.solve(gnep.LCP(M[order][:, order], q[order], lb[order], ub[order]))
    assert result.success
    assert shuffled.success
    assert_allclose(shuffled.x, result.x[order], atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_order_of_players_and_constraints_does_not_matter(seed):
    given, x = game_arrays(seed)
    backwards = {name: np.flip(value) for name, value in given.items()}
    result = gnep.solve(gnep.QuadraticGame(**backwards))
    assert result.success
    assert_allclose(result.x, x[::-1], atol=1e-6)


def test_status_is_true_on_problems_that_may_have_no_solution():
    seen = set()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        n = rng.integers(1, 7)
        lcp = rng.integers(-3, 4, (n, n)), rng.integers(-3, 4, n), 0, np.inf
        problem = gnep.LCP(*lcp)
        result = gnep.solve(problem, max_iter=150)
        seen.add(result.status)
        assert result.residual == pytest.approx(lcp_residual(lcp, result.x), abs=1e-10)
        assert result.success == (lcp_residual(lcp, result.x) <= 1e-8)
        assert result.status is not Status.ALMOST_SOLVED
        assert (result.status is Status.INFEASIBLE) == (result.certificate is not None)
        assert result.certificate is None or result.certificate.check(problem)
    assert {Status.SOLVED, Status.INFEASIBLE} <= seen


@pytest.mark.parametrize("seed", range(12))
def test_a_point_that_runs_off_is_not_almost_solved(seed):
    rng, n = np.random.default_rng(seed), 20
    ray = rng.random(n) * (rng.random(n) < 0.5)
    ray[0] = 1
    across = np.eye(n) - np.outer(ray, ray) / (ray @ ray)
    F, A = rng.normal(size=(5, n)) @ across, rng.normal(size=(15, n))
    A[:5] = A[:5] @ across
    A[5:] *= -np.sign(A[5:] @ ray)[:, None]
    u = A @ rng.random(n)
    q, l = rng.normal(size=n) @ across - ray, np.r_[u[:5], [-np.inf] * 10]
    assert gnep.solve(gnep.QCQP(F.T @ F, q, A=A, l=l, u=u, lb=0)).status is Status.UNBOUNDED


def test_fallbacks_are_deterministic_and_reported(capsys):
    problem = gnep.MCP(lambda x: x**2 + 1 + np.sin(5 * x) / 2, 2, lb=None)
    first, second = (gnep.solve(problem, max_iter=150, verbose=loud) for loud in (True, False))
    assert not first.success
    assert first.message == second.message
    assert_array_equal(first.history["residual"], second.history["residual"])
    assert "Tried: interior-point; " in first.message
    assert "trying " in capsys.readouterr().out
