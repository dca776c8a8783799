"""A bound or side of 1e20 or more is no limit, wherever it is written."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnep

pytestmark = pytest.mark.parametrize("far", [1e20, 1e30, sys.float_info.max])

N = 60  # more than the compiled path for tiny problems takes
RNG = np.random.default_rng(0)
Q = np.eye(N) + np.cov(RNG.normal(size=(N, 2 * N)))
C, A = RNG.normal(size=N), RNG.normal(size=(6, N))
HALF = np.arange(N) % 2 == 0


def box(far):
    return dict(lb=np.where(HALF, 0, -far), ub=np.where(HALF, far, 0.1))


def sides(far):
    return np.array([far, -1, far, 0.5, -2, far])


def game(far, stated, curved):
    model = gnep.Game()
    one = model.player("one", size=N // 2, lb=-stated(model, "floor", far), ub=0.3)
    two = model.player("two", size=N // 2, lb=-far, ub=far)
    x = np.concatenate([one.x, two.x])
    for player, own in (one, C[: N // 2]), (two, C[N // 2 :]):
        player.minimize(x @ Q @ x / 2 + own @ player.x + curved * (player.x**4).sum())
    model.shared(A @ x <= stated(model, "sides", sides(far)), name="rows")
    return model


def constant(model, name, value):
    return value


def parameter(model, name, value):
    return model.parameter(name, value)


def control(far):
    stages = dict(A=[[1.0]], B=[[1.0]], P=[[1.0]], p=[[0.3]] * 31, b=[[2.0]] + [[0.0]] * 30)
    outputs = dict(c=[0.0], C=[[1.0]], D=[[0.0]], Q=[[1.0]], q=[0.0])
    return gnep.ELQP(**stages, **outputs, u_lb=-0.2, u_ub=far, v_lb=-far, v_ub=far)


PROBLEMS = {
    "LCP": lambda far: gnep.LCP(Q, C, **box(far)),
    "MCP": lambda far: gnep.MCP(lambda x: Q @ x + x**3 + C, N, **box(far)),
    "QCQP": lambda far: gnep.QCQP(Q, C, A=A, l=-far, u=sides(far), **box(far)),
    "ELQP": control,
    "Game": lambda far: game(far, constant, 0),
    "nonlinear Game": lambda far: game(far, constant, 1),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_is_the_same_solve_as_with_infinity(name, far):
    plain, result = (gnep.solve(PROBLEMS[name](limit)) for limit in (np.inf, far))
    assert result.success
    assert result.iterations == plain.iterations
    assert_array_equal(result.x, plain.x)


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
@pytest.mark.parametrize("curved", [0, 1])
def test_parameters_can_set_and_lift_a_limit(curved, equilibrium, far):
    solver = gnep.Solver(game(1.0, parameter, curved), equilibrium=equilibrium)
    limited = solver.solve()
    solver.update(sides=np.full(6, far), floor=far)
    lifted = solver.solve()
    assert lifted.success
    assert "Tried" not in lifted.message
    assert not np.any(lifted.multiplier("rows"))
    x = lifted.x
    gradient = Q @ x + C + 4 * curved * x**3
    upper = np.r_[np.full(N // 2, 0.3), np.ones(N // 2)]
    lower = np.r_[np.full(N // 2, -np.inf), -np.ones(N // 2)]
    assert_allclose(x, np.clip(x - gradient, lower, upper), atol=1e-8)
    solver.update(sides=sides(1.0), floor=1.0)
    assert np.all(A @ solver.solve().x <= sides(1.0) + 1e-8)
    assert limited.success


@pytest.mark.parametrize("method", ["auto", "interior-point", "semismooth", "lemke"])
def test_rows_of_a_quadratic_game(method, far):
    binding = sides(far) < 1e20
    plain = gnep.solve(gnep.QuadraticGame([N // 2] * 2, Q, C, A=A[binding], b=sides(0)[binding]))
    problem = gnep.QuadraticGame([N // 2] * 2, Q, C, A=A, b=sides(far))
    result = gnep.solve(problem, method)
    assert result.success
    assert_allclose(result.x, plain.x, atol=1e-7)
    assert_allclose(result.multiplier("A")[binding], plain.multiplier("A"), atol=1e-7)
    assert gnep.verify(problem, result).is_equilibrium


def test_a_quadratic_constraint(far):
    result = gnep.solve(gnep.QCQP(Q, C, quadratic=[(np.eye(N), np.zeros(N), -far)]))
    assert result.iterations <= 3
    assert_allclose(result.x, -np.linalg.solve(Q, C), atol=1e-8)


def test_updates_and_saved_files(far, tmp_path):
    solver = gnep.Solver(PROBLEMS["QCQP"](3.0))
    solver.solve()
    solver.update(l=-far, u=sides(far), **box(far))
    plain = gnep.solve(PROBLEMS["QCQP"](np.inf))
    assert_allclose(solver.solve().x, plain.x, atol=1e-8)
    gnep.save(tmp_path / "problem.npz", solver.problem)
    assert_array_equal(gnep.solve(gnep.load(tmp_path / "problem.npz")).x, plain.x)


def test_an_nl_file(far, tmp_path):
    pyo = pytest.importorskip("pyomo.environ")
    found = []
    for limit in None, far:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(3), bounds=(limit and -limit, limit))
        model.row = pyo.Constraint(expr=(1, sum(model.x.values()), limit))
        model.cost = pyo.Objective(expr=sum((k + 1) * x**2 for k, x in model.x.items()))
        model.write(str(tmp_path / "model.nl"))
        found.append(gnep.solve(gnep.load(tmp_path / "model.nl")))
    assert_allclose(found[1].x, np.array([6, 3, 2]) / 11, atol=1e-8)
    assert_array_equal(found[1].x, found[0].x)


def test_a_cost_that_falls_towards_no_limit_is_unbounded(far):
    assert gnep.solve(gnep.QCQP(None, [-1.0], lb=0, ub=far)).status is gnep.Status.UNBOUNDED


def test_equal_limits_still_fix_a_value(far):
    assert gnep.solve(gnep.LCP(np.zeros((1, 1)), [1.0], far, far)).x == far


@pytest.mark.parametrize("row", [np.log, lambda total: -1 / total, lambda total: total - 1])
def test_data_lift_only_their_own_rows(row, far):
    model = gnep.Game()
    members = model.population("members", count=2, size=2, lb=0)
    members.minimize(((members.x - 3) ** 2).sum())
    members.subject_to(row(members.x.sum()) <= members.data([row(2.0), far]))
    model.parameter("unused", far)
    result = gnep.solve(model)
    assert_allclose(result.x, [1, 1, 3, 3], atol=1e-7)
    assert gnep.verify(model, result).is_equilibrium


def test_a_share_of_no_limit_is_none(far):
    model = gnep.Game()
    player = model.player("player", size=2)
    player.minimize(((player.x - 3) ** 2).sum())
    player.subject_to(player.x.sum() <= model.parameter("limit", far) / 100)
    assert gnep.solve(model, "potential-reduction").success


def test_a_huge_coefficient_is_no_side(far):
    model = gnep.Game()
    player = model.player("player", lb=0)
    player.minimize((player.x - 5) ** 2)
    player.subject_to(model.parameter("weight", min(far, 1e30)) * (4 - player.x**2) >= 0)
    result = gnep.solve(model)
    assert not result.success or result.x <= 2
