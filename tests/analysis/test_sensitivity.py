import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gnep


def solved(problem, **settings):
    result = gnep.solve(problem, **{"tol": 1e-11, **settings})
    assert result.success, result.message
    return result


def differences(problem, name, base, read, step=1e-5):
    """Central differences of each of the things read, with the parameter's axes last."""
    base, solver, columns = np.array(base, float), gnep.Solver(problem, tol=1e-12), []
    for unit in np.eye(base.size):
        ends = []
        for sign in (1, -1):
            solver.update(**{name: base + sign * step * unit.reshape(base.shape)})
            result = solver.solve()
            assert result.residual < 1e-11
            ends.append(read(result))
        columns.append([(np.array(a) - b) / (2 * step) for a, b in zip(*ends, strict=True)])
    stacked = [np.stack(parts, axis=-1) for parts in zip(*columns, strict=True)]
    return [part.reshape(part.shape[:-1] + base.shape) for part in stacked]


def assert_matches(problem, name, base, multipliers=(), values=()):
    found = gnep.sensitivity(problem, solved(problem), name)
    assert found.differentiable, found.message

    def read(result):
        return [result.x, *map(result.multiplier, multipliers), *map(result.value, values)]

    ours = [found.dx, *map(found.multiplier, multipliers), *map(found.value, values)]
    for got, wanted in zip(ours, differences(problem, name, base, read), strict=True):
        assert np.shape(got) == wanted.shape
        assert_allclose(got, wanted, atol=1e-5, rtol=1e-5)
    rng = np.random.default_rng(1)
    v, direction = rng.normal(size=len(found.dx)), rng.normal(size=np.shape(base))
    assert_allclose(found.vjp(v), np.tensordot(v, found.dx, 1), atol=1e-8)
    assert_allclose(
        found.jvp(direction), np.tensordot(found.dx, direction, direction.ndim), atol=1e-8
    )
    return found


GAME_DATA = {"cap": 3.0, "taste": [1.0, 2.0, 0.1], "top": 0.4, "slope": [[1.0, 0.2], [0.1, 1.5]]}


@pytest.mark.parametrize("name", GAME_DATA)
def test_nonlinear_game_with_parameters_everywhere(name):
    game = gnep.Game()
    cap, taste, top, slope = (game.parameter(*item) for item in GAME_DATA.items())
    a, b = game.player("a", size=2, lb=0), game.player("b", size=3, lb=0, ub=top * np.r_[9, 1, 9])
    a.minimize(a.x @ slope @ a.x + np.exp(a.x[0] * b.x[1] / 9) - 4 * a.x.sum())
    b.maximize(3 * taste @ np.log(1 + b.x) - a.x[0] * b.x.sum() / 2)
    game.shared(a.x @ a.x + b.x.sum() <= cap, name="limit", weights=[1, 2])
    found = assert_matches(game, name, GAME_DATA[name], ["limit"], [b, "a", cap * a.x[0] ** 2])
    assert np.abs(found.dx).max() > 0.01


@pytest.mark.parametrize("name", ["need", "power", "cap"])
def test_population_data_and_totals(name):
    data = {"need": np.linspace(1, 2, 5), "power": np.linspace(0.62, 0.9, 5), "cap": 2.9}
    game = gnep.Game()
    cars = game.population("cars", count=5, size=3, lb=0)
    cars.bound(ub=cars.data(data["power"], name="power"))
    need, load = cars.data(data["need"], name="need"), cars.total(cars.x)
    cars.minimize((np.array([0, 2, 5]) + load**2 / 9) @ cars.x + cars.x @ cars.x)
    cars.subject_to(cars.x.sum() == need, name="charged")
    game.shared(load <= game.parameter("cap", data["cap"]), name="grid")
    bill = need * load @ cars.x
    values = [load, bill, cars.total(bill**2) / 100]
    assert_matches(game, name, data[name], ["grid", "charged"], values)


@pytest.mark.parametrize("name", ["c", "b", "lb", "ub"])
def test_quadratic_game(name):
    model = gnep.library.workloads.dense_game(3, 4, 5, 0)
    data = {"c": model.c, "b": model.b, "lb": np.full(12, -0.4), "ub": np.full(12, 0.4)}
    game = gnep.QuadraticGame(model.sizes, model.Q, A=model.A, **data)
    assert_matches(game, name, data[name], ["A"], [1])


@pytest.mark.parametrize("name", ["q", "l", "u", "ub", "b"])
def test_qcqp(name):
    data = {"q": [-4, -3, 2, -5, 1], "l": [-0.5, -9], "u": [9, 0.7], "ub": [9, 9, 9, 0.5, 9]}
    A = [[0, 0, 1, 0, 0.3], [0.2, 1, 0, 0, 0]]
    ball = (np.eye(5), np.zeros(5), -2.0)
    problem = gnep.QCQP(np.eye(5) + 0.1, A=A, lb=-5, quadratic=[ball], **data)
    assert all(
        solved(problem).multiplier(kind).max() > 0.01 for kind in ("l", "u", "ub", "quadratic")
    )
    names = ["A", "l", "u", "lb", "ub", "quadratic"]
    assert_matches(problem, name, data.get(name, [-2.0]), names)


def test_elqp():
    problem = gnep.library.load("control", n=2, stages=4)
    base = gnep.library.workloads.control(2, 4, 0).p
    assert_matches(problem, "p", base, ["dynamics"], ["u", "x"])


def test_lcp_and_mcp():
    assert_matches(gnep.LCP([[2, 1], [-1, 3]], [-1, 4]), "q", [-1, 4])
    mcp = gnep.MCP(lambda x: np.exp(x) + x[::-1] / 2 - np.array([0, 5]), 2, lb=[0.1, 0])
    assert assert_matches(mcp, "lb", [0.1, 0]).dx[0, 0] == 1


def test_large_sparse_problem_in_one_direction():
    M, q, lb, ub = gnep.library.workloads.obstacle(20, 0.5)
    direction, problem = np.cos(np.arange(len(q))) * 1e-3, gnep.LCP(M, q, lb, ub)
    ends = [solved(gnep.LCP(M, q + h * direction, lb, ub), tol=1e-13).x for h in (1e-5, -1e-5)]
    found, wanted = gnep.sensitivity(problem, solved(problem), "q"), (ends[0] - ends[1]) / 2e-5
    assert found.differentiable
    assert_allclose(found.jvp(direction), wanted, atol=1e-6)
    assert_allclose(found.vjp(1) @ direction, wanted.sum(), atol=1e-5)


def kinked(b):
    game = gnep.Game()
    one = game.player("one", size=2)
    one.minimize(one.x @ one.x / 2)
    one.subject_to(one.x.sum() == game.parameter("b", b))
    one.subject_to(one.x[0] - 2 * one.x[1] <= -0.5, name="wedge")
    return game


@pytest.mark.parametrize("method", ["auto", "interior-point", "semismooth"])
@pytest.mark.parametrize("tol", [1e-5, 1e-8])
def test_kink_is_flagged_with_both_sides(method, tol):
    game = kinked(1)
    found = gnep.sensitivity(game, solved(game, method=method, tol=tol), "b")
    assert not found.differentiable and found.isolated
    assert "one-sided" in found.message and "wedge" in found.message
    assert_allclose(
        [found.dx, found.jvp(1), -found.jvp(-1)], [[0.5, 0.5], [0.5, 0.5], [2 / 3, 1 / 3]]
    )
    assert_allclose(found.vjp([1, 0]), 0.5)


@pytest.mark.parametrize(("b", "dx"), [(1 - 1e-6, [2 / 3, 1 / 3]), (1 + 1e-6, [0.5, 0.5])])
def test_a_rough_solution_near_the_kink_is_on_the_right_side(b, dx):
    game = kinked(b)
    found = gnep.sensitivity(game, solved(game, method="interior-point", tol=1e-5), "b")
    assert found.differentiable
    assert_allclose(found.dx, dx)


def test_a_kink_that_the_parameter_does_not_touch():
    game = kinked(1)
    other = game.player("other")
    other.minimize((other.x - 2 * game.parameter("aim", 1)) ** 2)
    found = gnep.sensitivity(game, solved(game), "aim")
    assert found.differentiable
    assert_allclose(found.dx, [0, 0, 2], atol=1e-12)


@pytest.mark.parametrize("copies", [1, 300])
def test_a_continuum_is_flagged(copies):
    M = sp.kron(sp.eye_array(copies), np.ones((2, 2)))
    game = gnep.QuadraticGame([1] * 2 * copies, M, -1, lb=-5, ub=5)
    found = gnep.sensitivity(game, solved(game, method="interior-point"), "c")
    assert_allclose(found.vjp(1).sum(), -copies)  # the sum is the same all along the continuum
    assert not found.differentiable and not found.isolated
    assert np.isnan(found.vjp(np.eye(2 * copies)[0])).all()


def test_the_end_of_a_continuum_is_flagged():
    game = gnep.Game()
    a, b, aim = game.player("a", lb=0), game.player("b", lb=0), game.parameter("aim", 1)
    for player in (a, b):
        player.minimize((a.x + b.x - aim) ** 2)
    result = solved(game, method="semismooth", x0=[1, 0])
    assert result.x[1] == 0 and not gnep.sensitivity(game, result, "aim").isolated


def test_general_equilibria_are_not_isolated():
    game = gnep.QuadraticGame([1, 1], np.eye(2), [-1, -1], A=[[1, 1]], b=[1])
    assert gnep.sensitivity(game, solved(game), "b").differentiable
    general = solved(game, method="interior-point", equilibrium="general")
    assert "not isolated" in gnep.sensitivity(game, general, "b").message


def test_repeated_constraints():
    game = gnep.QuadraticGame([2], np.eye(2), [-1, -2], A=[[1, 1], [1, 1]], b=[1, 1])
    result = solved(game, method="interior-point")
    in_cost, in_limit = (gnep.sensitivity(game, result, name) for name in ("c", "b"))
    assert in_cost.differentiable and "multipliers are not unique" in in_cost.message
    assert_allclose(in_cost.dx, [[-0.5, 0.5], [0.5, -0.5]])
    assert not in_limit.differentiable
    assert_allclose(in_limit.jvp([1, 1]), [0.5, 0.5])
    assert np.isnan(in_limit.jvp([-1, 0])).all()  # the multipliers would jump


def test_an_infinite_slope_is_flagged():
    game = gnep.Game()
    one = game.player("one", start=1)
    one.minimize(one.x**4 / 4 - game.parameter("p", 0) * one.x)  # x is the cube root of p
    assert not gnep.sensitivity(game, solved(game, tol=1e-8), "p").differentiable


def test_equal_limits_move_one_way_only():
    lcp = gnep.LCP(np.eye(2), [1, -1], lb=[0, 0], ub=[0, 5])
    assert gnep.sensitivity(lcp, solved(lcp), "q").differentiable
    assert "limits" in gnep.sensitivity(lcp, solved(lcp), "ub").message
    qp = gnep.QCQP(np.eye(2), [0, 0], A=[[1, 1]], l=1, u=1)
    assert "limits" in gnep.sensitivity(qp, solved(qp), "l").message


def test_wrong_input():
    game = kinked(2)
    solver = gnep.Solver(game)
    before = solver.solve()
    solver.update(b=3)
    after = solver.solve()
    assert gnep.sensitivity(solver.problem, after, "b").differentiable
    for result, name, match in [
        (after, "b", r"solver\.problem"),
        (before, "c", "no parameter 'c'"),
        (gnep.solve(game, max_iter=0), "b", "ITERATION_LIMIT"),
        (gnep.solve(gnep.LCP(1, 1)), "b", "another problem"),
    ]:
        with pytest.raises(ValueError, match=match):
            gnep.sensitivity(game, result, name)
    with pytest.raises(TypeError, match="Result"):
        gnep.sensitivity(game, before.x, "b")
    with pytest.raises(ValueError, match="v has 3 entries"):
        gnep.sensitivity(game, before, "b").vjp([1, 2, 3])


def test_a_huge_derivative_is_refused_but_its_products_work():
    lcp = gnep.LCP(2 * sp.eye_array(400_000), -1.0, lb=None)
    found = gnep.sensitivity(lcp, gnep.solve(lcp), "q")
    with pytest.raises(MemoryError, match="vjp"):
        _ = found.dx
    assert_allclose(found.vjp(1), -0.5)
