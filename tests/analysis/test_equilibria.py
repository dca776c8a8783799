import numpy as np
import pytest
from numpy.testing import assert_allclose

import gnep


def points(found):
    return np.array([result.x for result in found])


def assert_same_points(found, wanted, atol=1e-7):
    assert len(found) == len(wanted), points(found)
    distances = np.abs(points(found)[:, None] - np.array(wanted)).max(axis=2)
    assert distances.min(axis=0).max() <= atol, points(found)


def test_the_five_of_a3():
    found = gnep.equilibria(gnep.library.load("A3"))
    assert_same_points(found, gnep.library.info("A3").other_solutions)
    assert found.complete and "no others" in found.message
    assert all(result.success and result.residual <= 1e-8 for result in found)


def test_a_list_that_count_cuts_short_is_not_complete():
    lcp = gnep.LCP(-np.eye(2), [1, 1])
    assert_same_points(gnep.equilibria(lcp, count=4), [[0, 0], [0, 1], [1, 0], [1, 1]])
    assert gnep.equilibria(lcp, count=4).complete
    found = gnep.equilibria(lcp, count=3)
    assert len(found) == 3 and not found.complete and "raise count" in found.message


def test_four_equilibria_of_which_one_is_flat():
    game = gnep.Game()
    one, two = game.player("1"), game.player("2")
    x, y = one.x, two.x
    one.minimize((x - 2) ** 2 * (y - 4) ** 4)
    one.subject_to(x + y <= 1)
    two.minimize((y - 3) ** 2 * x**4)
    two.subject_to(2 * x + y <= 2)
    found = gnep.equilibria(game)
    assert_same_points(found, [[2, -2], [-2, 3], [0, 1], [1, 0]], atol=1e-6)
    assert not found.complete


def test_both_solutions_of_kojshin():
    found = gnep.equilibria(gnep.library.load("kojshin"))
    assert_same_points(found, [[np.sqrt(6) / 2, 0, 0, 0.5], [1, 0, 3, 0]])


def harker_matrices():
    return gnep.QuadraticGame(
        [1, 1], [[2, 8 / 3], [1.25, 2]], [-34, -24.25], A=[[1, 1]], b=[15], lb=0, ub=10
    )


@pytest.mark.parametrize("game", [gnep.library.load("Harker"), harker_matrices()])
def test_harkers_point_and_segment(game):
    found = gnep.equilibria(game)
    assert len(found) == 10 and not found.complete and "continuum" in found.message
    assert_allclose(found[0].x, [5, 9], atol=1e-7)
    x, y = points(found[1:]).T
    assert_allclose(x + y, 15)
    assert_allclose([x.min(), x.max()], [9, 10])
    assert np.diff(np.sort(x)).min() > 0.05


def test_weights_trace_a_curved_shared_constraint():
    found = gnep.equilibria(gnep.library.load("NTF2"), count=6)
    assert len(found) == 6
    assert_allclose((points(found) ** 2).sum(axis=1), 1)
    assert_allclose(found[0].x, gnep.library.info("NTF2").solution, atol=1e-6)
    assert np.ptp(found[0].multiplier("limit")) < 1e-6 < np.ptp(found[1].multiplier("limit"))


def test_a_game_with_no_variational_equilibrium():
    Q, A = [[0, 0, 0], [0, 2, 0], [-3, 0, 2]], [[1, 1, 0]]
    game = gnep.QuadraticGame([1, 1, 1], Q, [-1, 1, 0], Aeq=A, beq=[1], lb=[None, None, 0])
    found = gnep.equilibria(game, count=4)
    assert len(found) == 4
    assert_allclose(points(found)[:, :2].sum(axis=1), 1)


@pytest.mark.parametrize("name", ["charging", "dense_game"])
def test_games_too_large_to_enumerate(name):
    game = gnep.library.load(name, **({"cars": 12} if name == "charging" else {}))
    found = gnep.equilibria(game, count=3)
    assert len(found) == 3 and all(gnep.verify(game, result.x) for result in found)
    assert_allclose(found[0].x, gnep.solve(game).x, atol=1e-5)
    assert_allclose(points(gnep.equilibria(game, count=3)), points(found))


def test_kkt_points_that_are_no_equilibria_are_left_out():
    game = gnep.QuadraticGame([1], [[-1]], [0.2], lb=-1, ub=1)  # a maximum and two local minima
    found = gnep.equilibria(game)
    assert_same_points(found, [[-1]])
    assert found.complete


def test_none_at_all():
    found = gnep.equilibria(gnep.LCP(-1, -9.8))
    assert found == [] and found.complete


@pytest.mark.parametrize("seed", range(5))
def test_enumeration_against_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    M, q, units = rng.normal(size=(6, 6)), rng.normal(size=6) + 0.5, 10.0 ** rng.integers(-2, 3, 6)
    wanted = []
    for case in range(64):
        free, x = (case >> np.arange(6)) % 2 == 1, np.zeros(6)
        x[free] = np.linalg.solve(M[free][:, free], -q[free])
        if min(x.min(), (M @ x + q).min()) > -1e-10:
            wanted.append(x / units)
    found = gnep.equilibria(gnep.LCP(M * units, q), count=64)
    assert found.complete and len(found) == len(wanted)
    if wanted:
        assert_same_points(found, wanted, atol=1e-5)


def test_limits_and_wrong_input():
    game = gnep.library.load("A3")
    found = gnep.equilibria(game, time_limit=0)
    assert not found.complete and "time" in found.message
    with pytest.raises(ValueError, match="count"):
        gnep.equilibria(game, count=0)
    with pytest.raises(TypeError, match="problem"):
        gnep.equilibria("A3")


def test_a_quadratic_game_with_private_constraints_only():
    game = gnep.QuadraticGame([1, 1], np.eye(2), [-2, -2], A=np.eye(2), b=[1, 3])
    found = gnep.equilibria(game)
    assert found.complete
    np.testing.assert_allclose([result.x for result in found], [[1, 2]], atol=1e-8)
