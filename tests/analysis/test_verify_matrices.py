"""`verify` on the problems that are stated by matrices and functions."""

import nl_support as nl
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog, minimize

import gnep
from gnep._analysis.verification import curvature, multistart
from gnep.library import workloads


def limited_pair(**changes):
    """Costs (x1 - 1)^2 and (x2 - 1/2)^2, with x1 + x2 <= 1 shared."""
    return gnep.QuadraticGame(
        [1, 1], 2 * np.eye(2), [-2, -1], **(dict(A=[[1, 1]], b=[1]) | changes)
    )


def lone_player(Q, c, **constraints):
    return gnep.QuadraticGame([len(c)], Q, c, **constraints)


@pytest.mark.parametrize("t", [0.5, 0.75, 1.0])
def test_accepts_every_equilibrium_and_not_only_the_variational_one(t):
    check = gnep.verify(limited_pair(), [t, 1 - t])
    assert check.is_equilibrium and check
    assert check.gains == pytest.approx([0, 0], abs=1e-12)
    assert check.violation == 0


def test_gains_respect_the_shared_constraint():
    check = gnep.verify(limited_pair(), [0.2, 0.3])
    assert not check.is_equilibrium and not check
    assert check.responses == pytest.approx([0.7, 0.5])
    assert check.gains == pytest.approx([0.8**2 - 0.3**2, 0.2**2])
    assert "player 0 gains 0.55" in check.message


def test_an_owned_constraint_binds_its_owner_alone():
    check = gnep.verify(limited_pair(owner=[1]), [0.75, 0.25])
    assert check.gains == pytest.approx([0.25**2, 0], abs=1e-9)


def test_tol_is_the_gain_that_is_allowed():
    point = [0.749, 0.25]
    assert not gnep.verify(limited_pair(), point, tol=4e-4)
    assert gnep.verify(limited_pair(), point, tol=6e-4)


def test_an_infeasible_point_is_rejected_though_nobody_gains():
    check = gnep.verify(limited_pair(), [1, 0.5])
    assert not check.is_equilibrium
    assert check.violation == pytest.approx(0.5)
    assert check.gains == pytest.approx([0, 0])
    assert "violated by 0.5" in check.message


def test_a_player_left_with_no_choice_gains_nothing():
    assert gnep.verify(limited_pair(lb=0), [1 + 1e-9, 0])
    check = gnep.verify(limited_pair(lb=0), [2, 0])
    assert check.violation == 1
    assert check.gains == pytest.approx([1, 0])


def test_a_row_without_variables_must_hold():
    assert gnep.verify(limited_pair(A=[[0, 0]], b=[-1]), [1, 0.5]).violation == 1


def test_large_multipliers():
    game = gnep.QuadraticGame([1, 1], np.eye(2), [-1e5, -1e5], A=[[1, 1]], b=[1], lb=0, ub=10)
    assert gnep.verify(game, [0.5, 0.5])
    assert gnep.verify(game, [0.5, 0.5 - 1e-8]).gains == pytest.approx([1e-3, 1e-3], rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_gains_in_a_dense_game_match_slsqp(seed):
    model = workloads.dense_game(4, 3, 6, seed)
    game = gnep.QuadraticGame(model.sizes, model.Q, model.c, A=model.A, b=model.b, lb=-1, ub=1)
    assert gnep.verify(game, model.solution)

    rng = np.random.default_rng(seed)
    corner = linprog(rng.normal(size=12), model.A, model.b, bounds=(-1, 1)).x
    x = 0.7 * model.solution + 0.3 * corner
    expected = []
    for own in np.arange(12).reshape(4, 3):
        slope, H, A = (model.Q @ x + model.c)[own], model.Q[np.ix_(own, own)], model.A[:, own]
        best = minimize(
            lambda d, slope=slope, H=H: d @ (slope + H @ d / 2),
            np.zeros(3),
            bounds=np.c_[-1 - x[own], 1 - x[own]],
            constraints={"type": "ineq", "fun": lambda d, A=A: model.b - model.A @ x - A @ d},
            tol=1e-13,
        )
        expected.append(-best.fun)
    assert max(expected) > 1e-3
    assert gnep.verify(game, x).gains == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", [workloads.charging(30, potential=False), workloads.cournot(3)])
def test_a_low_rank_term_counts_as_if_multiplied_out(model):
    common = dict(A=model.S, b=model.capacity, Aeq=model.Aeq, beq=model.beq, lb=0, ub=model.ub)
    factored = gnep.QuadraticGame(
        model.sizes, model.Q, model.c, low_rank=(model.C, model.S), **common
    )
    whole = gnep.QuadraticGame(model.sizes, model.Q + model.C @ model.S, model.c, **common)
    result = gnep.solve(factored, tol=1e-10)
    assert gnep.verify(factored, result)
    other = gnep.solve(gnep.QuadraticGame(model.sizes, model.Q, model.c[::-1], **common)).x
    gains = gnep.verify(factored, other).gains
    assert gains.max() > 0.01
    assert gains == pytest.approx(gnep.verify(whole, other).gains, abs=1e-7)


def test_one_player_among_many_is_singled_out():
    count = 6000
    game = gnep.QuadraticGame(np.ones(count), sp.eye_array(count), -1, lb=0)
    x = np.ones(count)
    x[4321] = 3
    check = gnep.verify(game, x)
    assert np.flatnonzero(check.gains > 1e-9).tolist() == [4321]
    assert check.gains[4321] == pytest.approx(2)


def test_a_saddle_is_no_best_response():
    Q = np.eye(12)
    Q[:2, :2] = [[1, 2], [2, 1]]
    check = gnep.verify(lone_player(Q, np.zeros(12), lb=-1, ub=1), 0)
    assert check.gains == pytest.approx([1])
    assert check.responses[0] * check.responses[1] == pytest.approx(-1)


def test_a_local_minimum_is_no_best_response():
    concave = lone_player([[-2]], [0], lb=-1, ub=2)
    assert gnep.verify(concave, [-1]).gains == pytest.approx([3])
    assert gnep.verify(concave, [2])


def test_a_large_sparse_player_convex_or_not(monkeypatch):
    monkeypatch.setattr(curvature, "_LARGEST_DENSE", 10)
    monkeypatch.setattr(multistart, "_SMALL_GAME", 10)
    size = 20
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
    Q = sp.lil_array(line @ line + sp.eye_array(size))
    x = np.full(size, 0.1)
    check = gnep.verify(lone_player(Q, np.zeros(size), lb=-1, ub=1), x)
    assert check.gains == pytest.approx([x @ Q @ x / 2])
    Q[0, :], Q[:, 0] = 0, 0
    Q[0, 0] = -0.01
    assert gnep.verify(lone_player(Q, np.zeros(size), lb=-1, ub=1), 0).gains == pytest.approx(
        [0.005]
    )


@pytest.mark.parametrize("Q, c", [([[0]], [-1]), ([[-1]], [0]), ([[1, 1], [1, 1]], [-1, 0])])
def test_an_unbounded_cost_is_an_infinite_gain(Q, c):
    check = gnep.verify(lone_player(Q, c), 0)
    assert check.gains.tolist() == [np.inf]
    assert "without limit" in check.message


def test_a_far_optimum_is_not_taken_for_an_unbounded_cost():
    assert gnep.verify(lone_player([[1e-8]], [-1]), 0).gains == pytest.approx([5e7])


def test_an_indifferent_player_survives_rounding_in_its_slope():
    assert gnep.verify(lone_player([[0]], [-1e-9], lb=0), [5])


def test_lcp():
    problem = gnep.LCP([[2, 1], [1, 2]], [-1, 3])
    assert gnep.verify(problem, [0.5, 0])
    check = gnep.verify(problem, [0.25, 0.125])
    assert not check
    assert check.gains == pytest.approx([0.375, 0.125])
    assert check.violation == pytest.approx(0.375)


def test_mcp_is_never_called_outside_its_bounds():
    def f(x):
        assert x.min() >= 0
        return np.sqrt(x) - 2

    problem = gnep.MCP(f, 1, jac=lambda x: np.diag(0.5 / np.sqrt(x)))
    assert gnep.verify(problem, [4])
    assert "3 outside the bounds" in gnep.verify(problem, [-3]).message


def test_mcp_where_it_is_not_defined():
    problem = gnep.MCP(lambda x: 1 / x, 1, jac=lambda x: np.diag(-1 / x**2))
    assert not gnep.verify(problem, [0])


def test_qcqp():
    problem = gnep.QCQP(None, [1, 1], quadratic=[(2 * np.eye(2), [0, 0], -2)])
    assert gnep.verify(problem, [-1, -1])
    assert gnep.verify(problem, [0, 0.5]).gains == pytest.approx([2.5])
    outside = gnep.verify(problem, [-2, -2])
    assert (outside.violation, outside.gains[0]) == pytest.approx((6, 0))


def test_a_qcqp_without_an_optimum():
    assert gnep.verify(gnep.QCQP(None, [1, 0]), [0, 0]).gains.tolist() == [np.inf]
    empty = gnep.verify(gnep.QCQP(None, [1], A=[[1]], u=-1, lb=0), [0])
    assert (empty.violation, empty.gains[0]) == (1, 0)


def test_elqp_has_a_minimizer_and_a_maximizer():
    # J = u^2/2 - v^2/2 + v (1 - x), where x = u. Its saddle is at u = v = 1/2.
    one = np.ones((1, 1, 1))
    stage = dict(A=one, B=one, b=0, C=one, c=0, D=one, P=one, p=0, q=1, Q=one)
    problem = gnep.ELQP(**stage, u_lb=-1, u_ub=1, v_lb=0, v_ub=0.75)
    assert gnep.verify(problem, [0.5, 0.5, 0.5])
    assert gnep.verify(problem, [0, 0.5, 0]).gains == pytest.approx([0.125, 0.09375])
    assert gnep.verify(problem, [0.5, 0.5, 0.7]).violation == pytest.approx(0.2)


@pytest.mark.parametrize(
    "point, tol, message",
    [
        ([1, 2, 3], 1e-6, "3 entries, but needs 2"),
        ([1, np.nan], 1e-6, "finite"),
        ([1, 0], -1, "tol"),
    ],
)
def test_bad_arguments(point, tol, message):
    with pytest.raises(ValueError, match=message):
        gnep.verify(limited_pair(), point, tol)


def test_swapped_arguments():
    with pytest.raises(TypeError, match="problem must be"):
        gnep.verify([1, 0], limited_pair())


def test_an_optimization_model_from_a_file(tmp_path):
    """Maximize 6 x + 4 y - x^2 - y^2 subject to x + y <= 3."""
    objective = "o16 o0 o5 v0 n2 o5 v1 n2", {0: 6, 1: 4}, 1
    path = tmp_path / "hill.nl"
    path.write_text(nl.write([("n0", {0: 1, 1: 1}, "1 3")], ["3", "3"], objective=objective))
    assert gnep.verify(gnep.load(path), [2, 1])
    assert gnep.verify(gnep.load(path), [1, 1]).gains == pytest.approx([3])


def test_a_file_whose_auxiliary_variable_is_substituted_away(tmp_path):
    """slack = exp(level) - 3 complements level >= 0."""
    path = tmp_path / "pair.nl"
    rows = [("o44 v1", {0: -1}, "4 3"), ("n0", {0: 1}, "5 1 2")]
    path.write_text(nl.write(rows, ["3", "2 0"]))
    assert gnep.verify(gnep.load(path), [0, np.log(3)])
    assert gnep.verify(gnep.load(path), [0.5, np.log(3)]).violation == pytest.approx(0.5)
