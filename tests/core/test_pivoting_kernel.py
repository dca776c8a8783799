import numpy as np
import pytest
from planted_lcps import MONOTONE, lcp_residual, planted

from gnep.methods._lemke import path as paths
from gnep.methods._lemke.path import DenseLCP, End, from_ray
from gnep.methods._lemke.search import solve_lcp


def standard(M, q):
    n = len(q)
    return DenseLCP(np.array(M, float), np.array(q, float), np.zeros(n), np.full(n, np.inf))


def murty(n):
    """The path from the ray start visits all 2^n complementary bases."""
    q = -np.cumsum(2.0 ** np.arange(n, 0, -1))
    return standard(np.eye(n) + 2 * np.tri(n, k=-1), q)


def test_each_pivot_keeps_the_point_complementary():
    lcp = murty(5)
    path = from_ray(lcp, np.ones(5))
    while path.end is End.UNDER_WAY:
        path.advance(1)
        shifted = lcp._replace(q=lcp.q + path.t)
        assert lcp_residual(shifted, path.z) < 1e-12
    assert (path.end, path.t, path.pivots) == (End.ARRIVED, 0, 2**5)


def test_the_lexicographic_rule_passes_a_vertex_that_makes_others_cycle():
    lcp = standard([[1, 2, 0], [0, 1, 2], [2, 0, 1]], [-1, -1, -1])  # Kostreva's example
    path = from_ray(lcp, np.ones(3))
    path.advance(50)
    assert path.end is End.ARRIVED
    np.testing.assert_allclose(path.z, 1 / 3)


@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("kind", MONOTONE)
def test_planted_problems_from_the_ray_and_from_a_point(kind, decades):
    for seed in range(15):
        lcp = planted(kind, seed, decades)
        for start in (None, np.ones(len(lcp[1]))):
            outcome = solve_lcp(*lcp, start, restarts=0)
            assert outcome.solved
            assert lcp_residual(planted(kind, seed), outcome.z) < 1e-9


def test_a_start_near_the_solution_saves_the_pivots():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(80, 80))
    lcp = standard(root @ root.T, rng.normal(size=80))
    cold = solve_lcp(*lcp)
    moved = lcp._replace(q=lcp.q + 1e-4 * rng.normal(size=80))
    warm = solve_lcp(*moved, cold.z)
    assert lcp_residual(moved, warm.z) < 1e-10
    assert warm.pivots <= 3 < 30 < cold.pivots


@pytest.mark.parametrize(("moving", "end"), [(5, End.ARRIVED), (6, End.FULL)])
def test_only_the_moving_variables_need_room(monkeypatch, moving, end):
    monkeypatch.setattr(paths, "LARGEST", 10)  # leaves five rows
    q = np.where(np.arange(20) < moving, -1.0 - np.arange(20), 1)
    path = from_ray(standard(np.eye(20), q), np.ones(20))
    path.advance(50)
    assert path.end is end


def test_fixed_variables_stay_fixed():
    lb, ub = np.array([1.0, 0]), np.array([1, np.inf])
    outcome = solve_lcp(np.array([[1.0, 5], [-1, 1]]), np.array([-9.0, -1]), lb, ub)
    np.testing.assert_allclose(outcome.z, [1, 2])


def test_the_ray_of_a_monotone_problem_proves_it_infeasible():
    lcp = standard([[1, -1], [-1, 1]], [1, -2])
    outcome = solve_lcp(*lcp)
    assert not outcome.solved
    assert (outcome.ray >= 0).all()
    assert (outcome.ray @ lcp.M <= 1e-12).all()
    assert outcome.ray @ lcp.q < 0
