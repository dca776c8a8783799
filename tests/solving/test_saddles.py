"""The second-order check: no saddle is called solved, and no equilibrium is refused."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import gnep
from gnep import Status


def is_called_a_saddle(problem, x0, **settings):
    """A named method stops at the KKT point, and its message gives the check's verdict."""
    result = gnep.solve(problem, "semismooth", x0=x0, **settings)
    assert result.success
    assert np.allclose(result.x, x0, atol=1e-7)
    return "saddle" in result.message


def one_player(cost, size, constraints=lambda x: [], **bounds):
    game = gnep.Game()
    player = game.player("solo", size, **bounds)
    player.minimize(cost(player.x))
    for constraint in constraints(player.x):
        player.subject_to(constraint)
    return game


@pytest.mark.parametrize(
    ("game", "x", "expected"),
    [
        (one_player(lambda x: x[0] ** 2 - x[1] ** 2, 2), [0, 0], True),
        (one_player(lambda x: x[0] ** 2 - x[1] ** 2, 2, lambda x: [x[1] == 0]), [0, 0], False),
        (one_player(lambda x: x[0] ** 2 - x[1] ** 2, 2, lb=[-1, 0], ub=[1, 0]), [0, 0], False),
        (one_player(lambda x: -(x[0] ** 2), 1, lb=0, ub=1), [0], True),
        (one_player(lambda x: -(x[0] ** 2), 1, lb=0, ub=1), [1], False),
        (one_player(lambda x: -(x[0] ** 2), 1, lambda x: [x <= 0]), [0], True),
        (one_player(lambda x: x[0] * x[1], 2, lb=0), [0, 0], False),
        (one_player(lambda x: x[0] * x[1], 2, lambda x: [x >= 0]), [0, 0], False),
        (one_player(lambda x: -x[0] * x[1], 2, lb=0), [0, 0], True),
        (one_player(lambda x: 3 * x[0] * x[1] - 0.1 * x[0] ** 2, 2, lb=0), [0, 0], True),
        (one_player(lambda x: x[1], 2, lambda x: [x @ x == 1]), [0, 1], True),
        (one_player(lambda x: x[1], 2, lambda x: [x @ x == 1]), [0, -1], False),
        (one_player(lambda x: x[1] ** 2, 2, lambda x: [x @ x >= 1], lb=[-1, 0.5]), [0, 1], True),
        (one_player(lambda x: (x @ x - 1) ** 2, 2), [0.6, 0.8], False),
    ],
)
def test_only_moves_that_the_active_constraints_allow_count(game, x, expected):
    assert is_called_a_saddle(game, x) == expected


def test_a_joint_move_that_lowers_the_potential_is_no_players_gain():
    game = gnep.QuadraticGame([1, 1], [[1, 3], [3, 1]], [0, 0], lb=-1, ub=1)
    assert not is_called_a_saddle(game, [0, 0])


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
def test_a_shared_constraint_binds_each_player_alone(equilibrium):
    game = gnep.QuadraticGame([1, 1], -np.eye(2), [0, 0], A=[[1, 1]], b=[2], lb=0)
    assert not is_called_a_saddle(game, [1, 1], equilibrium=equilibrium)


def test_a_rivals_constraint_does_not_hold_a_player_back():
    game = gnep.Game()
    free, bound = game.player("free", lb=-1, ub=1), game.player("bound")
    free.minimize(-(free.x**2))
    bound.minimize((bound.x - 1) ** 2)
    bound.subject_to(bound.x + free.x <= 0)
    assert is_called_a_saddle(game, [0, 0])
    result = gnep.solve(game, x0=[0, 0])
    assert result.success
    assert abs(result.value(free)) == pytest.approx(1)


@pytest.mark.parametrize("members", [1, 50])
@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(("own", "slope"), [(-1, 1), (1, -1), (-1, 0.4)])
@pytest.mark.parametrize("price_taking", [False, True])
def test_curvature_includes_the_effect_on_totals(members, nested, own, slope, price_taking):
    game = gnep.Game()
    firms = game.population("firms", members, lb=-1, ub=1)
    total = firms.total(firms.x, price_taking=price_taking)
    price = game.aggregate(np.sinh(total)) if nested else total
    firms.minimize(own * firms.x**2 / 2 + slope * price * firms.x)
    curvature = own + (0 if price_taking else 2 * slope)
    assert is_called_a_saddle(game, np.zeros(members)) == (curvature < 0)


@pytest.mark.parametrize(("own", "slope"), [(-1, 2), (1, -2)])
def test_a_price_taker_ignores_its_effect_though_the_total_is_written_out(own, slope):
    game = gnep.Game()
    fringe, other = game.player("fringe", lb=-1, ub=1), game.player("other")
    price = game.parameter("slope", slope) * game.aggregate(fringe.x + other.x, price_taking=True)
    fringe.minimize(own * fringe.x**2 / 2 + price * fringe.x)
    other.minimize(other.x**2)
    assert is_called_a_saddle(game, [0, 0]) == (own < 0)


@pytest.mark.parametrize("shift", [1e-3, -1e-3])
def test_a_large_sparse_player(shift):
    second = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(2000, 2002))
    game = gnep.QuadraticGame([2002], second.T @ second + shift * sp.eye_array(2002), 0)
    assert is_called_a_saddle(game, np.zeros(2002)) == (shift < 0)


@pytest.mark.parametrize("seed", range(25))
def test_no_grid_point_near_an_answer_is_better(seed):
    rng = np.random.default_rng(seed)
    own = [rng.standard_normal((2, 2)) for _ in range(3)]
    Q = 0.3 * rng.standard_normal((6, 6))
    for i, block in enumerate(own):
        Q[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = block + block.T
    c, A = rng.standard_normal(6) * (seed % 2), rng.random((1, 6))
    result = gnep.solve(gnep.QuadraticGame([2] * 3, Q, c, A=A, b=[0], lb=-1, ub=1))
    assert result.success, result.message
    grid = 1e-3 * np.array(list(itertools.product(np.linspace(-1, 1, 21), repeat=2)))
    for i in range(3):
        moves = np.zeros((len(grid), 6))
        moves[:, 2 * i : 2 * i + 2] = grid
        points = result.x + moves
        moves = moves[(np.abs(points).max(axis=1) <= 1) & (points @ A[0] <= 1e-8)]
        changes = moves @ (Q @ result.x + c) + np.sum(moves @ Q * moves, axis=1) / 2
        assert changes.min() > -1e-8


@pytest.mark.parametrize("outside", [False, True])
def test_a_price_taker_knows_its_effect_on_a_shared_constraint(outside):
    game = gnep.Game()
    taker = game.player("taker", 2)
    total = game.aggregate(taker.x, price_taking=True)
    x, y = taker.x
    taker.minimize((x - 0.1) ** 2 + y**2 if outside else x - y**2 / 10)
    game.shared(total @ total >= 1 if outside else total @ total <= 1)
    result = gnep.solve(game, x0=[-1, 0])
    assert result.success
    assert result.x == pytest.approx([1 if outside else -1, 0], abs=1e-6)


def test_infinite_curvature_in_one_variable_hides_no_other():
    game = one_player(lambda x: x[0] ** 1.5 - x[1] ** 2, 2, lb=[0, -1], ub=1)
    assert is_called_a_saddle(game, [0, 0])


def test_the_default_start_is_not_trusted_where_it_is_flat():
    game = one_player(lambda x: -x[0] * x[1] * x[2], 3, lambda x: [x.sum() <= 3], lb=0)
    assert gnep.solve(game).x == pytest.approx([1, 1, 1])


def test_a_check_that_would_take_factors_is_left_out_by_krylov_steps():
    second = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(200, 202))
    game = gnep.QuadraticGame([202], second.T @ second + sp.eye_array(202), 1)
    result = gnep.solve(game, linear_solver="iterative")
    assert result.success
    assert "not checked for saddles" in result.message


def test_auto_goes_on_from_a_saddle():
    result = gnep.solve(one_player(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2, 2), x0=[0, 0])
    assert result.success
    assert np.abs(result.x) == pytest.approx([1, 0], abs=1e-7)
    assert len(result.history["residual"]) == result.iterations + 1


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        ({}, Status.STATIONARY),
        ({"max_iter": 0}, Status.ITERATION_LIMIT),
        ({"max_iter": 3}, Status.ITERATION_LIMIT),
        ({"callback": lambda iterate: True}, Status.STOPPED),
        ({"callback": lambda iterate: iterate.iteration == 2}, Status.STOPPED),
    ],
)
def test_a_saddle_that_is_not_left_is_no_success(limits, status):
    game = gnep.Game()
    calm, greedy = game.player("calm"), game.player("greedy")
    calm.minimize(calm.x**2)
    greedy.maximize(greedy.x**2)
    result = gnep.solve(game, **limits)
    assert result.status is status
    assert not result.success
    assert "player 'greedy' can gain" in result.message
    assert result.residual <= 1e-8
    assert result.x == pytest.approx([0, 0], abs=1e-8)


def test_a_game_without_a_pure_equilibrium_is_never_solved():
    """One wants to be where the other is, who wants to be far from it."""
    game = gnep.Game()
    seeker, hider = (game.player(name, lb=-1, ub=1) for name in ("seeker", "hider"))
    seeker.minimize((seeker.x - hider.x) ** 2)
    hider.maximize((seeker.x - hider.x) ** 2)
    result = gnep.solve(game)
    assert result.status is Status.STATIONARY
    assert "'hider'" in result.message


def test_an_update_that_makes_a_player_concave_is_noticed():
    solver = gnep.Solver(gnep.QuadraticGame([1], [[1]], [0], lb=-1, ub=1))
    assert solver.solve().x == pytest.approx([0])
    solver.update(Q=[[-1]])
    assert np.abs(solver.solve().x) == pytest.approx([1])
