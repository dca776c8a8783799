"""`verify` on games stated with expressions."""

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar

import gnep
from gnep import library
from gnep.library import workloads


def lone_player(cost, **options):
    game = gnep.Game()
    player = game.player("solo", **options)
    player.minimize(cost(player.x))
    return game


def test_a2_has_a_kkt_point_where_player_5_gains():
    x = np.full(10, 0.01)
    x[[0, 4]] = 0.3, 0.62
    check = gnep.verify(library.load("A2"), x)
    assert not check.is_equilibrium
    assert check.violation < 1e-15
    # Player 5 lowers the load from 1 to its floor of 0.99.
    assert check.gains == pytest.approx(np.eye(10)[4] * 0.61 / 0.99 * 0.01**2, abs=1e-10)
    assert "player 5 gains" in check.message


def test_an_equilibrium_that_is_no_kkt_point():
    assert gnep.verify(library.load("NTF2"), [0, 1])


def test_gains_along_a_curved_constraint():
    check = gnep.verify(library.load("NTF2"), [0.6, 0.6])
    assert check.responses == pytest.approx([0.8, 0.8], abs=1e-6)
    assert check.gains == pytest.approx([0.04, 0.18], abs=1e-8)


def test_oligopoly_gains_match_a_scalar_search():
    x, c, beta = np.array([5.0, 20, 0, 30, 10]), [10, 8, 6, 4, 2], [1.2, 1.1, 1, 0.9, 0.8]

    def cost(y, i):
        making = c[i] * y + beta[i] / (1 + beta[i]) * 5 ** (-1 / beta[i]) * y ** (1 + 1 / beta[i])
        return making - y * (5000 / (x.sum() - x[i] + y)) ** (1 / 1.1)

    options = dict(method="bounded", options={"xatol": 1e-10})
    best = [minimize_scalar(cost, bounds=(0, 135 + x[i]), args=(i,), **options) for i in range(5)]
    expected = [cost(x[i], i) - best[i].fun for i in range(5)]
    assert gnep.verify(library.load("A16d"), x).gains == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["A3", "A6", "A9a", "A14", "A15", "A18"])
def test_moved_solutions_are_rejected(name):
    about = library.info(name)
    x = about.other_solutions[0] if about.solution is None else about.solution
    check = gnep.verify(library.load(name), x + np.random.default_rng(0).normal(0, 0.05, len(x)))
    assert check.message.startswith("not an equilibrium")


def test_the_multipliers_of_a_result_play_no_part():
    game = library.load("A11")
    result = gnep.solve(game)
    result._z[2:] = 1e9
    assert gnep.verify(game, result)


def test_maximizers_equalities_and_parameters():
    game = gnep.Game()
    buyer = game.player("buyer", size=2, lb=0)
    buyer.maximize(np.log(buyer.x).sum())
    buyer.subject_to(buyer.x.sum() == game.parameter("income", 4))
    check = gnep.verify(game, [1, 3])
    assert check.gains == pytest.approx([np.log(4 / 3)])
    assert "player buyer gains" in check.message
    assert gnep.verify(game, [2, 2])
    assert gnep.verify(game, [2, 3]).violation == pytest.approx(1)


@pytest.mark.parametrize("price_taking, output", [(False, 2), (True, 3)])
def test_a_price_taker_ignores_its_effect_on_the_total(price_taking, output):
    game = gnep.Game()
    firms = game.population("firms", count=2, lb=0)
    price = 9 - firms.total(firms.x, price_taking=price_taking)
    firms.maximize(price * firms.x - firms.x**2 * (0.5 if price_taking else 0.75))
    assert gnep.verify(game, output)
    assert not gnep.verify(game, output + 0.1)


def test_a_population_matches_slsqp_member_by_member():
    model, users = workloads.congestion(6, links=3), 6
    game = library.load("congestion", users=users, links=3)
    result = gnep.solve(game)
    assert gnep.verify(game, result)

    x = 0.8 * result.x.reshape(users, 3)
    expected = []
    for i in range(users):
        rest = x.sum(axis=0) - x[i]

        def cost(y, i=i, rest=rest):
            delay = ((rest + y) / users / model.capacity) ** 4
            return model.impatience[i] * y @ delay - model.value[i] @ np.log1p(y)

        budget = {"type": "ineq", "fun": lambda y, i=i: model.budget[i] - y.sum()}
        bounds = [(0, room) for room in users * model.capacity - rest]
        best = minimize(cost, x[i], bounds=bounds, constraints=budget, tol=1e-13)
        expected.append(cost(x[i]) - best.fun)
    assert gnep.verify(game, x).gains == pytest.approx(expected, abs=1e-7)


def test_a_large_population_in_the_wrong_dip():
    count = 6000
    tilt = np.where(np.arange(count) == 77, -0.5, 0.5)
    game = gnep.Game()
    crowd = game.population("crowd", count=count, lb=-1, ub=1)
    crowd.minimize(crowd.data(tilt) * crowd.x - crowd.x**4)
    check = gnep.verify(game, -1)
    assert np.flatnonzero(check.gains > 1e-9).tolist() == [77]
    assert check.gains[77] == pytest.approx(1)
    assert "77" in check.message


def test_a_feasible_set_in_two_pieces():
    game = lone_player(lambda x: x, lb=-2)
    game.players["solo"].subject_to(game.players["solo"].x ** 2 >= 1)
    assert gnep.verify(game, 1).gains == pytest.approx([3])


def test_a_kink_never_passes_for_a_gain():
    game = lone_player(lambda x: abs(x) + 0.3 * x)
    assert not gnep.verify(game, 0).gains[0] > 1e-6


def test_a_narrow_dip_away_from_a_convex_basin():
    game = lone_player(lambda x: x**2 - 20 * np.exp(-50 * (x - 3) ** 2), lb=-5, ub=5)
    assert gnep.verify(game, 0).gains[0] == pytest.approx(11.009, abs=1e-3)


@pytest.mark.parametrize(
    "cost, start, gain",
    [(lambda x: x - 2 * np.sqrt(x), 0, 1), (lambda x: x * np.log(x), 1e-14, 1 / np.e)],
)
def test_a_steep_edge(cost, start, gain):
    assert gnep.verify(lone_player(cost, lb=0), start).gains == pytest.approx([gain])


def test_a_cost_that_falls_ever_more_slowly():
    assert gnep.verify(lone_player(lambda x: np.exp(-x), lb=0), 0).gains == pytest.approx([1])
    assert not gnep.verify(lone_player(lambda x: -np.log(x), lb=1), 1e4)


def test_an_undefined_cost_is_not_verified():
    check = gnep.verify(library.load("Lob-gen"), 0)
    assert not check.is_equilibrium
    assert np.isnan(check.gains).all()
    assert check.message.startswith("not verified")


@pytest.mark.parametrize("x", [(2, -2), (-2, 3), (0, 1), (1, 0)])
def test_flat_costs(x):
    """An example from the vignette of C. Dutang's GNE package."""
    game = gnep.Game()
    one, two = game.player("1"), game.player("2")
    one.minimize((one.x - 2) ** 2 * (two.x - 4) ** 4)
    two.minimize((two.x - 3) ** 2 * one.x**4)
    one.subject_to(one.x + two.x <= 1)
    two.subject_to(2 * one.x + two.x <= 2)
    assert gnep.verify(game, x)
    assert not gnep.verify(game, np.array(x) - 0.01)
