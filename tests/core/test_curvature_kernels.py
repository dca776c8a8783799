"""The screen of own Hessians against eigenvalues, and the descent's work against its integral."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize_scalar

from gnep._core.iterate.penalty import PenaltyPoint
from gnep._form.own_problems import OwnProblems
from gnep._iteration.curvature.own import CONVEX, NONCONVEX, UNKNOWN, OwnHessians
from gnep._linalg.inertia import InertiaSystem
from gnep._sparse import Matrix


def sparse_normal(rng, shape, density):
    return rng.standard_normal(shape) * (rng.random(shape) < density)


@pytest.mark.parametrize("seed", range(40))
def test_the_screen_agrees_with_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    sizes, totals = rng.choice([1, 2, 5, 40], 8), seed % 4
    n, given = sizes.sum(), rng.random(totals) < 0.3
    terms = sparse_normal(rng, (totals, n), 0.4)
    nesting = np.tril(sparse_normal(rng, (totals, totals), 0.7), -1) * (seed % 2)
    moved = ~given[:, None]
    effects = np.linalg.solve(np.eye(totals) - moved * nesting, moved * terms)
    H = sparse_normal(rng, (n, n), 0.1)
    H = H + H.T + np.diag(rng.uniform(0, 9, n))
    reads = effects.T * rng.standard_normal(totals) + given * rng.standard_normal((n, totals))
    jacobian = Matrix.from_dense(np.block([[H, reads], [-terms, np.eye(totals) - nesting]]))
    problems = OwnProblems.of_sizes(sizes)._replace(given=given)

    whole, ends = H + reads @ effects, zip(problems.starts, problems.starts[1:], strict=False)
    least = np.array([np.linalg.eigvalsh(whole[a:b, a:b])[0] for a, b in ends])
    assert np.array_equal(
        OwnHessians(jacobian, problems).screen(), np.where(least < 0, NONCONVEX, CONVEX)
    )


def test_a_large_sparse_player_is_left_to_sparse_factors():
    second = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(500, 502))
    problems = OwnProblems.of_sizes(np.array([502]))
    assert OwnHessians(Matrix.from_scipy(second.T @ second), problems).screen() == [UNKNOWN]


@pytest.mark.parametrize("seed", range(20))
def test_pivots_count_the_negative_curvatures_along_equations(seed):
    rng = np.random.default_rng(seed)
    n, m = 60, 15
    H, A = sparse_normal(rng, (n, n), 0.03), sparse_normal(rng, (m, n), 0.05) + np.eye(m, n)
    H = H + H.T + np.diag(rng.uniform(0.5, 3, n))
    tangents = np.linalg.svd(A)[2][m:]
    weights = rng.uniform(0.5, 2, (n + m, 1))
    system = InertiaSystem()
    matrix = Matrix.from_dense(weights * np.block([[H, A.T], [-A, np.zeros((m, m))]]))
    assert system.factor(matrix, np.zeros(n + m))
    assert system.has_potential(n)
    expected = np.count_nonzero(np.linalg.eigvalsh(tangents @ H @ tangents.T) < 0)
    assert system.negative_curvatures(n) == expected


def test_a_zero_sum_game_has_no_potential():
    system = InertiaSystem()
    assert system.factor(Matrix.from_dense(np.array([[1.0, 2], [-2, 1]])), np.zeros(2))
    assert not system.has_potential(2)


@pytest.mark.parametrize("step", [0.3, -0.4, 1.2, -5.0])
def test_work_is_the_change_of_the_penalized_cost(step):
    """For the cost x^2 on [0, 3], under the elastic constraint 1 - x >= 0."""
    mu, price, share = 0.1, 4.0, 0.99

    def penalized(x):
        def elastic(excess):
            return price * excess - mu * np.log(excess * (1 - x + excess))

        limits = max(x - 1, 0), 50
        best = minimize_scalar(elastic, bounds=limits, method="bounded", options={"xatol": 1e-12})
        return x**2 - mu * np.log(x * (3 - x)) + best.fun

    def plain(z):
        return np.array([2 * z[0], 1 - z[0]])

    z = np.array([0.5, 1.0])
    point = PenaltyPoint(np.zeros(2), np.array([3, np.inf]), z, 1, 1, price, mu)
    point.settle(plain(z), mu)
    trial = point.trial(np.array([step, 0]), 1.0, share)
    assert trial[0] == pytest.approx(max(0.5 + step, 0.5 * (1 - share)))
    work = point.work(plain(z), plain(trial), mu, None)
    assert work == pytest.approx(penalized(trial[0]) - penalized(0.5), abs=1e-8)
