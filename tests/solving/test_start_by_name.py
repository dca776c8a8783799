"""`x0` as a mapping."""

import pickle

import nl_support as nl
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnep
from gnep._solving.start import as_start


def start_of(problem, x0, equilibrium="variational"):
    return as_start(problem._lower(equilibrium), x0, equilibrium)


def require_round_trip(problem, values, multipliers, equilibrium="variational"):
    """A result's own answers, given by name, are that result's point again."""
    result = gnep.solve(problem, equilibrium=equilibrium)
    assert result.success
    x0 = {key: result.value(key) for key in values}
    x0 |= {name: result.multiplier(name) for name in multipliers}
    start = start_of(problem, x0, equilibrium)
    assert start.warm and not start.missing.any()
    assert_allclose(start.z, result._z, atol=1e-7)
    again = gnep.solve(problem, x0=x0, equilibrium=equilibrium)
    assert again.success and again.iterations <= 1


@pytest.fixture
def game():
    game = gnep.Game()
    a = game.player("a", (2, 3), lb=0, start=7)
    many = game.population("many", 4, 2, lb=0)
    total = many.total(many.x)
    a.minimize(((a.x - np.arange(6).reshape(2, 3)) ** 2).sum())
    many.minimize(((many.x - many.data(np.arange(8.0).reshape(4, 2))) ** 2 + total).sum())
    a.subject_to(a.x[0] == game.parameter("level", 1.5), name="row")
    many.subject_to(many.x.sum() <= 6, name="own")
    game.shared(total + a.x[1, :2] <= 12, name="limit")
    return game


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("key", [lambda p: p, lambda p: p.name, lambda p: p.x])
def test_a_games_answers_are_a_warm_start(game, key, equilibrium):
    keys = map(key, game.players.values())
    require_round_trip(game, keys, ["row", "own", "limit"], equilibrium)


def test_what_is_left_out_has_the_models_start_or_is_missing(game):
    a, many = game.players.values()
    start = start_of(game, {a.x[:, 1]: [1, 2], a.x[0, 0]: 3, many.x[1]: np.arange(4), "own": 5})
    layout = game._lower("variational").layout
    assert_array_equal(layout.value(start.z, a), [[3, 1, 7], [7, 2, 7]])
    assert_array_equal(layout.value(start.z, many), [[0, 0], [0, 1], [0, 2], [0, 3]])
    assert_array_equal(start.z[layout.variables : layout.first_multiplier], [0, 6])
    assert_array_equal(layout.multiplier(start.z, "own"), [5] * 4)
    assert start.given and not start.warm and start.missing.sum() == 5
    assert all(layout.multiplier(start.missing, name).all() for name in ("row", "limit"))


def test_an_empty_mapping_is_no_start(game):
    empty, none = start_of(game, {}), start_of(game, None)
    assert_array_equal(empty.z, none.z)
    assert empty[1:] == none[1:]


def test_values_may_be_flat_and_multipliers_are_kept_in_their_bounds(game):
    z = start_of(game, {"a": range(6), "row": -1, "limit": [-1, 2]}, "general").z
    layout = game._lower("general").layout
    assert_array_equal(layout.value(z, "a"), [[0, 1, 2], [3, 4, 5]])
    assert_array_equal(layout.multiplier(z, "row"), [-1] * 3)
    assert_array_equal(layout.multiplier(z, "limit"), [[0, 2]] * 5)


@pytest.mark.parametrize(
    ("x0", "message"),
    [
        (lambda a: {"b": 0}, "key 'b', which names no.*'a', 'many', 'row', 'own', 'limit'"),
        (lambda a: {0: 0}, "key 0, which names no"),
        (lambda a: {a: np.zeros((3, 2))}, r"player 'a' has shape \(3, 2\).* fit \(2, 3\)"),
        (lambda a: {"limit": [1, 2, 3]}, r"constraint 'limit' has shape \(3,\)"),
        (lambda a: {"a": np.nan}, "must be finite"),
        (lambda a: {a: 0, a.x[1, 2]: 1}, r"x\[1, 2\] of player 'a' twice"),
        (lambda a: {a.x + 1: 0}, "not a player's x"),
        (lambda a: {abs(a.x): 0}, "not a player's x"),
        (lambda a: {a.x[0, 0] + a.x[0, 1]: 0}, "not a player's x"),
        (lambda a: {gnep.Game().player("a", (2, 3)): 0}, "another game"),
    ],
)
def test_mistakes_are_named(game, x0, message):
    with pytest.raises(ValueError, match=message):
        gnep.solve(game, x0=x0(game.players["a"]))


def test_a_name_with_two_meanings(game):
    a = game.players["a"]
    a.subject_to(a.x <= 9, name="a")
    with pytest.raises(ValueError, match="could mean player 'a' or constraint 'a'"):
        gnep.solve(game, x0={"a": 1})
    z, layout = start_of(game, {"a": 1, a: 2}).z, game._lower("variational").layout
    assert (layout.value(z, a) == 2).all() and (layout.multiplier(z, "a") == 1).all()


def test_a_solver_takes_nothing_from_its_last_solution(game):
    x0, seen = {game.players["many"]: 1}, []
    solver = gnep.Solver(game, callback=lambda at: seen.append(at.x.copy()))
    solver.update(level=2)
    assert solver.solve(x0).success
    first, count = seen[0], len(seen)
    assert solver.solve(x0).success
    assert_array_equal(seen[count], first)


def test_keys_survive_the_way_to_a_worker(game):
    x0 = {game.players["many"]: 1, game.players["a"].x[0]: 2}
    assert_array_equal(start_of(*pickle.loads(pickle.dumps((game, x0)))).z, start_of(game, x0).z)
    assert all(r.success for r in gnep.solve_many(game, [{"level": 1}, {"level": 2}], x0=x0))


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("keys", [["x"], [0, 1]])
def test_a_quadratic_game(keys, equilibrium):
    A = [[1, 0, 0], [1, 1, 1], [0, 1, 2]]
    game = gnep.QuadraticGame([1, 2], np.eye(3), [-3, -4, -5], A=A, b=[0.5, 3, 3])
    require_round_trip(game, keys, ["A", "Aeq"], equilibrium)
    with pytest.raises(ValueError, match="there is no player 2"):
        gnep.solve(game, x0={2: 0})


def test_a_qcqp_splits_signed_multipliers_between_the_sides():
    ball = 2 * np.diag([0, 0, 0, 1.0]), np.zeros(4), -1
    sides = {"A": np.eye(4)[:3], "l": [-1, -1, 2], "u": [1, 1, 2]}
    problem = gnep.QCQP(np.eye(4), [-3, 3, 0, -4], **sides, quadratic=[ball])
    require_round_trip(problem, ["x"], ["A", "quadratic"])
    with pytest.raises(ValueError, match="there are 'x', 'A', 'quadratic'"):
        gnep.solve(problem, x0={"lb": 0})


@pytest.mark.parametrize("widths", [(2, 2, 2), (1, 2, 3)])
def test_an_elqp_by_stage(widths):
    B, p = [np.ones((1, k)) for k in widths], [np.arange(k) - 1.0 for k in widths]
    ones = dict.fromkeys(["A", "b", "C", "Q", "u_ub", "v_ub"], 1.0)
    zeros = dict.fromkeys(["c", "D", "q", "u_lb", "v_lb"], 0.0)
    problem = gnep.ELQP(B=B, P=[np.ones(k) for k in widths], p=p, **ones, **zeros)
    require_round_trip(problem, "uvx", ["dynamics", "u_A", "u_Aeq", "v_A", "v_Aeq"])
    with pytest.raises(ValueError, match="x0 for variable 'u' has"):
        gnep.solve(problem, x0={"u": p[:2]})


def test_complementarity_problems():
    require_round_trip(gnep.LCP(np.eye(2), [-1, 1]), ["x"], [])
    require_round_trip(gnep.MCP(lambda x: np.exp(x) - [2, 0.5], 2), ["x"], [])


def load(folder, text, **names):
    for suffix, listed in names.items():
        (folder / f"model.{suffix}").write_text("\n".join(listed.split()))
    (folder / "model.nl").write_text(text)
    return gnep.load(folder / "model.nl")


def test_an_optimization_model_by_the_files_names(tmp_path):
    squares = "o54 3 o5 v0 n2 o5 v1 n2 o5 v2 n2", {}, 0
    rows = [("n0", {0: 1, 1: 1}, "4 2"), ("n0", {2: 1}, "1 -1")]
    names = {"col": "q[a] q[b] y", "row": "sum top"}
    problem = load(tmp_path, nl.write(rows, ["3"] * 3, objective=squares), **names)
    require_round_trip(problem, ["x"], ["c"])
    require_round_trip(problem, ["q", "y"], ["sum", "top"])
    assert_array_equal(start_of(problem, {"q": [4, 5]}).z[:3], [4, 5, 0])
    with pytest.raises(ValueError, match=r"key 'q\[c\]'.*there are 'x', 'q\[a\]'"):
        gnep.solve(problem, x0={"q": {"c": 1}})

    rows[1] = "n0", {2: 1}, "0 -5 -1"
    ranged = load(tmp_path, nl.write(rows, ["3"] * 3, objective=squares), **names)
    assert start_of(ranged, {"x": 0, "c": 1}).missing.sum() == 2


def test_a_variable_that_was_substituted_away_may_be_given(tmp_path):
    rows = [("n0", {0: 1, 1: -2}, "4 -3"), ("n0", {0: 1}, "5 1 2")]
    problem = load(tmp_path, nl.write(rows, ["3", "2 0"]), col="aux y")
    assert_array_equal(start_of(problem, {"aux": 9, "y": 4}).z, [4])
    require_round_trip(problem, ["x"], [])
