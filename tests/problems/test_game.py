"""Games of named players, against cases worked by hand."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gnep


def sharing(**how):
    """Players want 3 and 2, and share x + y <= cap. With weights w, x = 3 - w_1 price."""
    game = gnep.Game()
    a, b = game.player("a"), game.player("b")
    a.minimize((a.x - 3) ** 2 / 2)
    b.maximize(-((b.x - 2) ** 2) / 2)
    game.shared(a.x + b.x <= game.parameter("cap", 1), name="limit", **how)
    return game, a, b


def nonlinear():
    game = gnep.Game()
    a, b = game.player("a", lb=0), game.player("b", size=3, lb=0, ub=5, start=1)
    a.minimize((a.x - 1) ** 2 - a.x * b.x[0] / 2)
    b.maximize(np.log(1 + b.x).sum() - a.x * b.x.sum())
    b.subject_to(b.x[0] + b.x[1] == a.x + 1, name="mix")
    game.shared(a.x + b.x.sum() <= game.parameter("cap", 4.0), name="limit")
    return game, a, b


def close(found, wanted):
    np.testing.assert_allclose(found, wanted, atol=1e-7)


def test_a_nonlinear_game():
    # The limit is slack and b_0 = b_1 = (a + 1) / 2, so a needs 2 (a - 1) = (a + 1) / 4.
    game, a, b = nonlinear()
    result, x = gnep.solve(game), 9 / 7
    y = (x + 1) / 2
    close(result.x, [x, y, y, 0])
    close(result.value([2 * a.x, b.x.sum()]), [2 * x, 2 * y])
    close(result.value("b"), result.value(b))
    close(result.multiplier("limit"), 0)
    close(result.multiplier("mix"), 1 / (1 + y) - x)
    close(result.objectives["b"], 2 * np.log(1 + y) - 2 * x * y)
    assert isinstance(result.value(a.x), float) and result.value("cap") == 4


@pytest.mark.parametrize(
    ("how", "x", "price"),
    [
        ({}, [1, 0], 2),
        ({"weights": [1, 3]}, [2, -1], 1),
        ({"weights": {"b": 1, "a": 3}}, [0, 1], 1),
        ({"players": ["b", "a"], "weights": [1, 3]}, [0, 1], 1),
        ({"players": ["b"]}, [3, -2], 4),
    ],
)
def test_who_shares_and_how_much(how, x, price):
    result = gnep.solve(sharing(**how)[0])
    close(result.x, x)
    close(result.multiplier("limit"), price)


def test_a_general_equilibrium_has_a_multiplier_per_player():
    game, _, _ = sharing()
    game.player("bystander").minimize(game.players["bystander"].x ** 2)
    result = gnep.solve(game, equilibrium="general")
    assert result.success
    close(result.x[:2].sum(), 1)
    close(result.multiplier("limit"), [3, 2] - result.x[:2])


@pytest.mark.parametrize(("price_taking", "each"), [(False, 3), (True, 4)])
def test_aggregates(price_taking, each):
    # 12 - 2 x - x = 0 for a price taker; a strategic firm also counts its own -x.
    game = gnep.Game()
    firms = [game.player(name, lb=0) for name in "ab"]
    supply = game.aggregate(sum(firm.x for firm in firms), price_taking=price_taking)
    price = game.aggregate(12 - supply)
    for firm in firms:
        firm.maximize(price * firm.x - firm.x**2 / 2)
    result = gnep.solve(game)
    close(result.x, each)
    close(result.value(price), 12 - 2 * each)


def test_an_aggregate_keeps_the_jacobian_sparse():
    game = gnep.Game()
    firms = [game.player(f"firm {k}", lb=0) for k in range(100)]
    supply = game.aggregate(sum(firm.x for firm in firms))
    for firm in firms:
        firm.maximize((10 - supply) * firm.x)
    assert game._lower("variational").matrix.pattern.entries == 301


def test_several_comparisons_make_one_constraint():
    game = gnep.Game()
    a = game.player("a", (2, 2))
    a.minimize((a.x**2).sum() / 2)
    name = a.subject_to(a.x[0] >= [1, -np.inf], [2 == a.x[1, 0], a.x[1, 1] <= -3])  # noqa: SIM300
    result = gnep.solve(game)
    close(result.value(a.x), [[1, 0], [2, -3]])
    close(result.multiplier(name), [1, 0, -2, 3])


def test_only_linear_quadratic_games_are_affine():
    def affine(objective):
        game = gnep.Game()
        a, p = game.player("a", 2), game.parameter("p", 2)
        a.minimize(objective(a.x, p))
        return game._lower("variational").affine

    assert affine(lambda x, p: np.exp(p) * x @ x + np.where([True, False], x, 0).sum())
    assert not affine(lambda x, p: (x**3).sum())
    assert not affine(lambda x, p: x @ x + abs(x[0]))  # its second derivative hides the jump


def test_parameters_in_bounds():
    game = gnep.Game()
    top = game.parameter("top", [1.0, 2.0])
    a = game.player("a", 3, lb=[None, 0, 0], ub=[top[0], top[1] ** 2, np.inf])
    many = game.population("many", 2, 2, ub=top[:, None])
    for player in (a, many):
        player.minimize(((player.x - 9) ** 2).sum())
    solver = gnep.Solver(game)
    close(solver.solve().x, [1, 4, 9, 1, 1, 2, 2])
    solver.update(top=[0, 1])
    close(solver.solve().x, [0, 1, 9, 0, 0, 1, 1])
    slopes = game._differentiate(game._lower("variational"), np.zeros(7), "top").ub.toarray()
    close(slopes.T, [[1, 0, 0, 1, 1, 0, 0], [0, 4, 0, 0, 0, 1, 1]])
    a.bound(lb=top[0])
    with pytest.raises(ValueError, match="bounds of player 'a' cross at index 1"):
        game._updated({"top": [3, 1]})._lower("variational")


def test_updates_keep_the_pattern_and_leave_the_game_alone():
    game, _, _ = nonlinear()
    form, changed = game._lower("variational"), game._updated({"cap": 2})
    z = np.ones(form.size)
    assert changed._lower("variational").jacobian(z).pattern is form.jacobian(z).pattern
    assert (changed._parameters()["cap"], game._parameters()["cap"]) == (2, 4)
    result = gnep.solve(changed)
    close(result.x.sum(), 2)
    assert result.value("cap") == 2
    with pytest.raises(ValueError, match=r"no parameter 'cup'.*cap"):
        game._updated({"cup": 1})
    with pytest.raises(ValueError, match=r"'cap' has shape \(2,\)"):
        game._updated({"cap": [1, 2]})


def test_a_result_outlives_edits_and_a_new_solve_sees_them():
    game, a, b = sharing()
    result = gnep.solve(game)
    a.minimize((a.x - 5) ** 2 / 2)
    late = game.player("late")
    late.minimize(late.x**2)
    close(gnep.solve(game).x, [2, -1, 0])
    close([result.value(a.x - b.x), result.objectives["a"]], [1, 2])
    with pytest.raises(ValueError, match="'late' joined the game after"):
        result.value(late.x)
    with pytest.raises(ValueError, match="another game"):
        result.value(sharing()[1].x)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_work_on_their_own(clone):
    game, a, b = nonlinear()
    total = game.aggregate(a.x + b.x.sum())
    twin, their_total = clone((game, total))
    result = clone(gnep.solve(twin))
    close(result.value(total * a.x), result.x.sum() * result.x[0])
    assert result.objectives == gnep.solve(game).objectives
    twin.shared(their_total <= 2)
    close(gnep.solve(twin).x.sum(), 2)
    close(gnep.solve(game).x, result.x)


def test_one_game_is_solved_from_several_threads():
    game, _, _ = nonlinear()
    caps = np.linspace(1.5, 3, 8)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda cap: gnep.solve(game._updated({"cap": cap})), caps))
    close([result.x.sum() for result in results], caps)


def test_rows_are_described_by_name():
    game, _, _ = nonlinear()
    layout = game._lower("general").layout
    assert [layout.describe(row) for row in (0, 2, 4, 6)] == [
        "variable x of player 'a'",
        "variable x[1] of player 'b'",
        "constraint 'mix' of player 'b'",
        "shared constraint 'limit' of player 'b'",
    ]
    assert layout.owners().tolist() == [0, 1, 1, 1, 1, 0, 1]
    assert layout.maximized == {"b"} and not layout.advice()
    assert 'equilibrium="general"' in game._lower("variational").layout.advice()


def stranger():
    return gnep.Game().player("stranger")


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda g, a, b: gnep.solve(gnep.Game()), ValueError, "no players"),
        (lambda g, a, b: (g.player("c"), gnep.solve(g)), ValueError, "'c' has no objective"),
        (lambda g, a, b: a.minimize(a.x * [1, 2]), ValueError, "'a' must be a scalar"),
        (lambda g, a, b: a.minimize(a.x <= 1), TypeError, "'a' is a comparison"),
        (lambda g, a, b: a.minimize(lambda x: x), TypeError, "objective of player 'a'"),
        (lambda g, a, b: a.minimize(stranger().x), ValueError, "'a'.*another game"),
        (lambda g, a, b: a.x + stranger().x, ValueError, "different games"),
        (lambda g, a, b: g.player("a"), ValueError, "already has a player named 'a'"),
        (lambda g, a, b: g.parameter("cap", 1), ValueError, "parameter named 'cap'"),
        (lambda g, a, b: a.subject_to(a.x <= 1, name="limit"), ValueError, "named 'limit'"),
        (
            lambda g, a, b: a.subject_to(b.x <= 1, name="x"),
            ValueError,
            "'x' of player 'a' involves none",
        ),
        (lambda g, a, b: a.subject_to(a.x < 1), ValueError, "needs <="),
        (lambda g, a, b: a.subject_to(a.x), TypeError, "must be a comparison"),
        (lambda g, a, b: a.subject_to(a.x <= 1, "name"), TypeError, "name="),
        (lambda g, a, b: a.subject_to(1 <= 2), TypeError, "just True"),
        (lambda g, a, b: a.subject_to(a.x >= np.inf), ValueError, "never hold"),
        (lambda g, a, b: g.player("c", 2, lb=[0, 2], ub=1), ValueError, "'c' cross at index 1"),
        (lambda g, a, b: g.player("c", 2, lb=[0, 0, 0]), ValueError, "lb of player 'c' has shape"),
        (lambda g, a, b: g.player("c", ub=a.x), ValueError, "ub of player 'c'.*subject_to"),
        (lambda g, a, b: g.player("c", start=np.nan), ValueError, "start of player 'c'"),
        (lambda g, a, b: g.player("c", 1.5), TypeError, "size of 'c'"),
        (lambda g, a, b: g.shared(a.x <= 1, players=[b]), ValueError, "involves none"),
        (lambda g, a, b: g.shared(a.x <= 1, players=["z"]), ValueError, "'z', which is no player"),
        (lambda g, a, b: g.shared(a.x <= 1, players=[stranger()]), ValueError, "another game"),
        (lambda g, a, b: g.shared(a.x <= b.x, weights=[1]), ValueError, "1 entries"),
        (
            lambda g, a, b: g.shared(a.x <= b.x, weights={a: 1}),
            ValueError,
            r"players are \['a', 'b'\]",
        ),
        (lambda g, a, b: g.shared(a.x <= b.x, weights=[1, 0]), ValueError, "'b' must be positive"),
        (
            lambda g, a, b: (a.minimize(a.x / g.parameter("p", 0)), gnep.solve(g)),
            ValueError,
            "'a' is not finite",
        ),
    ],
)
def test_mistakes(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(*sharing())
