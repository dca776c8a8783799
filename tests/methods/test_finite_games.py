import numpy as np
import pytest
import scipy.sparse as sp

import gnep
from bench.models import bimatrix as models
from bench.models.bimatrix import bimatrix, regret
from gnep.methods import Lemke

every_statement = pytest.mark.parametrize("state", models.STATEMENTS.values())


def solved_by_pivoting(problem, **settings):
    result = gnep.solve(problem, **settings)
    assert result.success
    assert (result.method, result.stats["factorizations"]) == ("lemke", 0)
    return result


def polymatrix(sizes, seed):
    rng, player = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    Q = rng.normal(size=(len(player), len(player))) * (player[:, None] != player)
    return Q, rng.normal(size=len(player)), 1.0 * (player == np.arange(len(sizes))[:, None])


@every_statement
@pytest.mark.parametrize("degenerate", [False, True])
def test_every_statement_of_a_bimatrix_game(state, degenerate):
    for seed, (m, n) in enumerate([(200, 200), (60, 60), (7, 90), (90, 2), (1, 60)]):
        A, B = bimatrix(200, seed, degenerate)[:, :m, :n]
        result = gnep.solve(state(A, B))
        assert result.success
        assert result.method == "lemke" or min(m, n) < 10
        assert regret(A, B, result.x) < 1e-12


@every_statement
def test_a_degenerate_game_with_no_pure_equilibrium(state):
    for seed in range(10):
        A, B = bimatrix(30, seed, degenerate=True)
        B[(A == 1) & (B == 1)] = 2
        assert regret(A, B, solved_by_pivoting(state(A, B)).x) < 1e-12


@pytest.mark.parametrize("state", [models.quadratic_game, models.game])
@pytest.mark.parametrize(("shift", "units"), [(-5, (1, 1)), (-1.5, (1e5, 1e-4)), (1e4, (1, 1))])
def test_costs_of_any_sign_and_size(state, shift, units):
    A, B = bimatrix(50, 3)
    result = solved_by_pivoting(state((A + shift) * units[0], (B + shift) * units[1]))
    assert regret(A, B, result.x) < 1e-9


@pytest.mark.parametrize("with_sums", [False, True])
def test_an_lcp_in_any_order_and_units(with_sums):
    rng, (A, B) = np.random.default_rng(0), bimatrix(50, 2)
    M, q = np.block([[0 * A, A], [B.T, 0 * A]]), -np.ones(100)
    if with_sums:
        sums = np.repeat(np.eye(2), 50, axis=1)
        M, q = np.block([[M, -sums.T], [sums, np.zeros((2, 2))]]), np.append(0 * q, [-1, -1])
    order, (rows, columns) = rng.permutation(len(q)), 10 ** rng.uniform(-2, 2, (2, len(q)))
    M, q = (rows[:, None] * M * columns)[np.ix_(order, order)], (rows * q)[order]
    z = solved_by_pivoting(gnep.LCP(sp.csr_array(M), q)).x[np.argsort(order)]
    assert regret(A, B, z * columns) < 1e-12


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("sizes", [(30, 20, 40), (5,) * 12])
def test_polymatrix_games(sizes, equilibrium):
    for seed in range(5):
        Q, c, sums = polymatrix(sizes, seed)
        game = gnep.QuadraticGame(sizes, Q, c, Aeq=sums, beq=1, lb=0, owner_eq=range(len(sizes)))
        x = solved_by_pivoting(game, equilibrium=equilibrium).x
        np.testing.assert_allclose(sums @ x, 1)
        for own in sums > 0:
            costs = (Q @ x + c)[own]
            assert costs @ x[own] <= costs.min() + 1e-12


def test_budgets_that_need_not_be_spent():
    Q, c, sums = polymatrix((20, 20, 20), 0)
    c[:20] += 100
    game = gnep.QuadraticGame((20, 20, 20), Q, c, A=sums, b=[1, 2, 3], lb=0)
    result = solved_by_pivoting(game)
    np.testing.assert_allclose(sums @ result.x, [0, 2, 3], atol=1e-12)
    assert gnep.verify(game, result)


def test_fixed_strategies_and_least_shares():
    Q, c, sums = polymatrix((30, 30), 1)
    lb, ub = np.full(60, 0.01), np.where(np.arange(60) % 7, np.inf, 0.01)
    game = gnep.QuadraticGame((30, 30), Q, c, Aeq=sums, beq=1, lb=lb, ub=ub)
    assert gnep.verify(game, solved_by_pivoting(game))


def test_a_game_with_more_unknowns_than_a_whole_inverse_has_room_for():
    A, B = np.random.default_rng(0).uniform(1, 2, (2, 10, 3000))
    M = sp.block_array([[None, sp.csr_array(A)], [sp.csr_array(B.T), None]])
    assert regret(A, B, solved_by_pivoting(gnep.LCP(M, -np.ones(3010))).x) < 1e-12


@every_statement
def test_a_start_near_an_equilibrium_leads_to_it(state):
    A, B = bimatrix(40, 0)
    A, B = np.block([[A, A + 2], [A + 2, A]]), np.block([[B, B + 2], [B + 2, B]])
    first = gnep.solve(state(A, B))
    x0 = first.x.copy()
    x0[:160] = x0[:160].reshape(2, 2, 40)[:, ::-1].ravel()  # its mirror image
    moved = solved_by_pivoting(state(A + 1e-7 * B, B), x0=x0)
    np.testing.assert_allclose(moved.x, x0, atol=1e-4)
    assert moved.stats["pivots"] <= 3


@every_statement
def test_opposed_players_are_left_to_interior_points_unless_lemke_is_named(state):
    A = bimatrix(60)[0]
    for method, name in ("auto", "interior-point"), ("lemke", "lemke"):
        result = gnep.solve(state(A, 3 - A), method)
        assert result.method == name
        assert regret(A, 3 - A, result.x) < 1e-8


@pytest.mark.parametrize("change", ["curvature", "binding bound", "overlap"])
def test_what_only_resembles_such_a_game_is_not_taken_for_one(change):
    Q, c, sums = polymatrix((30, 30), 0)
    Q[0, 1] = Q[1, 0] = change == "curvature"
    sums[0, -1] = change == "overlap"
    ub = 0.5 if change == "binding bound" else np.inf
    game = gnep.QuadraticGame((30, 30), Q, c, Aeq=sums, beq=1, lb=0, ub=ub)
    assert "pivots" not in gnep.solve(game, max_iter=2).stats


def test_an_lcp_whose_equilibria_do_not_solve_it_goes_on_to_other_methods():
    A, B = bimatrix(30) - 3
    result = gnep.solve(models.copositive_lcp(A, B))
    assert result.status is gnep.Status.INFEASIBLE


def test_the_limits_hold():
    problem = models.textbook_lcp(*bimatrix(100, 7))
    result = gnep.solve(problem, Lemke(pivots_per_iteration=1), max_iter=2)
    assert (result.status, result.stats["pivots"]) == (gnep.Status.ITERATION_LIMIT, 2)
