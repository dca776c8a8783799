import numpy as np
import pytest
import scipy.sparse as sp
from support import natural_residual

import gnep
from bench.papers import potential_reduction as paper
from gnep.methods import PotentialReduction
from gnep.methods._potential_reduction import inexact


@pytest.mark.parametrize(("adaptive", "table"), [(False, paper.FIXED), (True, paper.ADAPTIVE)])
def test_table_7_1_to_the_printed_digits(adaptive, table):
    assert paper.replay(adaptive) == paper.printed(table)


@pytest.mark.parametrize("inexact", [False, True])
def test_copies_of_a_constraint_keep_equal_multipliers_and_are_indicated_active(inexact):
    game = gnep.QuadraticGame(
        [1, 1, 1], [[1, -0.5, 0], [0.5, 1, 0], [0, 0, 1]], [-1] * 3, A=[[1] * 3], b=[1], lb=0
    )
    result = gnep.solve(game, PotentialReduction(inexact=inexact), x0=0, equilibrium="general")
    assert result.iterations == 14
    np.testing.assert_allclose(result.x, np.array([6, 2, 5]) / 13, atol=1e-8)
    np.testing.assert_allclose(result.multiplier("A").ravel(), [8 / 13] * 3, atol=1e-8)
    np.testing.assert_allclose(result.stats["indicators"]["A"], [0] * 3, atol=1e-4)
    np.testing.assert_allclose(result.stats["indicators_lb"], [-1] * 3, atol=1e-4)


def test_indicators_skip_fixed_variables_and_absent_bounds():
    lcp = gnep.LCP(np.eye(4), [1, 0, -3, -1], lb=[0, 2, 0, -np.inf], ub=[np.inf, 2, 1, 5])
    stats = gnep.solve(lcp, "potential-reduction").stats
    np.testing.assert_allclose(stats["indicators_lb"], [0, np.nan, -1, np.nan], atol=1e-3)
    np.testing.assert_allclose(stats["indicators_ub"], [np.nan, np.nan, 0, -1], atol=1e-3)


def test_inexact_steps_meet_a8_and_save_factorizations(monkeypatch):
    solve, excess = inexact.KrylovSystem.solve, []

    def checked(self, matrix, diagonal, rhs, weights, allowed):
        x = solve(self, matrix, diagonal, rhs, weights, allowed)
        error = np.linalg.norm(weights * (matrix.to_scipy() @ x + diagonal * x - rhs))
        excess.append(error / max(allowed, 1e-11 * np.linalg.norm(weights * rhs)))
        return x

    monkeypatch.setattr(inexact.KrylovSystem, "solve", checked)
    result = gnep.solve(gnep.library.load("charging", cars=10), PotentialReduction(inexact=True))
    assert result.success
    assert 0.01 < max(excess) <= 1.001
    assert result.stats["factorizations"] < result.iterations / 2


def test_inexact_version_never_factors_a_dominant_matrix():
    rng = np.random.default_rng(0)
    n = 1500
    where = np.repeat(np.arange(n), 6), rng.integers(n, size=6 * n)
    M = sp.csr_array((rng.uniform(-1, 1, 6 * n), where), (n, n)) + 5 * sp.eye_array(n)
    q = rng.normal(size=n)
    result = gnep.solve(gnep.LCP(M, q), PotentialReduction(inexact=True))
    assert natural_residual(M @ result.x + q, result.x, 0, np.inf) <= 1e-8
    assert result.stats["factorizations"] == 0
