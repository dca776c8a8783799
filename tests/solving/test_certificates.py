import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from planted_lcps import MONOTONE, planted, stored_lcp
from support import public_files

import gnep
from gnep import Status
from gnep._solving.diagnosis import diagnose
from gnep.library import workloads

INF = np.inf


def diagnosis(problem, equilibrium="variational", deadline=math.inf):
    form = problem._lower(equilibrium)
    with np.errstate(all="ignore"):
        stop = diagnose(form, np.zeros(form.size), deadline)
    if stop:
        assert stop.certificate.check(problem)
    return stop


def least(slope, sizes, lb, ub):
    """The minimum of slope @ x over a box, with terms that cancel to rounding taken as zero."""
    slope = np.where(np.abs(slope) <= 1e-12 * sizes, 0, slope)
    return slope @ np.where(slope > 0, lb, np.where(slope < 0, ub, 0))


def farkas_margin(A, b, y, lb, ub):
    """The least value of y @ (A x - b) within the bounds."""
    return least(A.T @ y, abs(A).T @ np.abs(y), lb, ub) - y @ b


def test_an_lcp_whose_signs_cannot_hold():
    stop = diagnosis(gnep.LCP(-1, -9.8))
    assert (stop.status, stop.certificate.kind) == (Status.INFEASIBLE, "conditions")
    assert stop.certificate.direction == pytest.approx([1])
    assert stop.certificate.margin == pytest.approx(9.8)
    assert stop.certificate.bounds == ["the lower bound of variable x[0]"]


@pytest.mark.parametrize("equilibrium", ["variational", "general"])
def test_an_empty_shared_set_is_named_with_its_bounds_and_players(equilibrium):
    A, b = [[0, 0, 1], [1, 1, 0]], [5, -1]
    game = gnep.QuadraticGame([1, 1, 1], np.eye(3), np.zeros(3), A=A, b=b, lb=0)
    stop = diagnosis(game, equilibrium)
    certificate = stop.certificate
    assert (stop.status, certificate.kind) == (Status.INFEASIBLE, "constraints")
    assert ["A[1]" in name for name in certificate.constraints] == [True]
    assert len(certificate.bounds) == 2
    assert certificate.players == ["0", "1"]
    assert all(word in stop.reason for word in ("A[1]", "lower bound", "x[0]", "x[1]"))
    assert pickle.loads(pickle.dumps(certificate)).check(game)


def test_a_certificate_does_not_pass_for_another_problem():
    certificate = diagnosis(gnep.LCP(-1, -9.8)).certificate
    assert not certificate.check(gnep.LCP(-1, 9.8))
    assert not certificate.check(gnep.LCP(np.eye(2), [1, 1]))


def polyhedron(seed, gap):
    """Badly scaled rows that a point meets, of which the first four conflict if `gap` > 0."""
    rng = np.random.default_rng(seed)
    A, x = rng.integers(-9, 10, (30, 12)) * (rng.random((30, 12)) < 0.5), rng.integers(0, 5, 12)
    A[3] = -A[:3].sum(axis=0)
    b = A @ x + np.r_[-gap, 0, 0, 0, rng.uniform(20, 40, 26)]
    rows, columns = 10 ** rng.uniform(-4, 6, 30), 10 ** rng.uniform(-4, 4, 12)
    return rows[:, None] * A * columns, rows * b, np.where(x == 0, 0, -INF)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_conflict_is_found_among_badly_scaled_rows(seed):
    A, b, lb = polyhedron(seed, gap=1)
    certificate = diagnosis(gnep.QCQP(np.eye(12), np.zeros(12), A=A, u=b, lb=lb)).certificate
    y = certificate.multiplier("A")
    assert np.flatnonzero(y > 0).tolist() == np.flatnonzero(y).tolist() == [0, 1, 2, 3]
    assert farkas_margin(A, b, y, lb, INF) == pytest.approx(certificate.margin)


def test_feasible_problems_without_an_interior_get_no_certificate():
    for seed in range(8):
        A, b, lb = polyhedron(seed, gap=0)
        assert diagnosis(gnep.QCQP(np.eye(12), np.zeros(12), A=A, u=b, lb=lb)) is None


@pytest.mark.parametrize("kind", MONOTONE)
def test_solvable_lcps_get_no_certificate(kind):
    assert not any(diagnosis(gnep.LCP(*planted(kind, seed, decades=6))) for seed in range(8))


def test_solutions_that_are_only_far_away_get_no_certificate():
    assert diagnosis(gnep.LCP(1e-30, -1)) is None
    nearly_parallel = [[1, -1], [-1, 1 + 1e-11]]
    assert diagnosis(gnep.QCQP(0, [0, 0], A=nearly_parallel, l=[1, 0])) is None
    flat = ([[2e-20]], [-2e-10], 0.5)
    assert diagnosis(gnep.QCQP(1, [0], quadratic=[flat])) is None


@pytest.mark.parametrize("path", public_files("lcp"))
def test_public_lcps(path):
    (M, q, lb, ub), solvable = stored_lcp(path)
    stop = diagnosis(gnep.LCP(M, q, lb, ub))
    assert (stop is None) == solvable
    if stop:
        assert farkas_margin(-M, q, stop.certificate.direction, lb, ub) > 0


def test_the_route_for_large_problems_on_a_grid_that_is_too_small(monkeypatch):
    monkeypatch.setattr("gnep._solving.diagnosis.conflict._SIMPLEX_ENTRIES", 0)
    data = workloads.charging(10)
    capacity = data.capacity / 2
    game = gnep.QuadraticGame(
        data.sizes, data.Q, data.c, low_rank=(data.C, data.S),
        A=data.S, b=capacity, Aeq=data.Aeq, beq=data.beq, lb=data.lb, ub=data.ub,
    )  # fmt: skip
    certificate = diagnosis(game).certificate
    y = np.r_[certificate.multiplier("A"), certificate.multiplier("Aeq")]
    assert (y[:24] >= 0).all()
    A, b = sp.vstack([data.S, data.Aeq]), np.r_[capacity, data.beq]
    assert farkas_margin(A, b, y, data.lb, data.ub) > 0


@pytest.mark.parametrize("as_matrix", [np.array, gnep.Gram], ids=["full", "factor"])
@pytest.mark.parametrize("n", [2, 30])
def test_balls_that_do_not_meet(n, as_matrix):
    def balls(distance):
        centres = np.outer([0, distance], np.eye(n)[0])
        rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
        P = as_matrix(rotation if as_matrix is gnep.Gram else np.eye(n))
        quadratic = [(P, -c, (c @ c - 1) / 2) for c in centres]
        return gnep.QCQP(np.eye(n), np.ones(n), quadratic=quadratic), centres

    assert diagnosis(balls(2)[0]) is None
    problem, centres = balls(2.1)
    y = diagnosis(problem).certificate.multiplier("quadratic")
    minimizer = y @ centres / y.sum()
    assert (y > 0).all()
    assert y @ (((centres - minimizer) ** 2).sum(axis=1) - 1) > 0


def test_a_ball_that_misses_a_plane():
    ball = (np.eye(3), np.zeros(3), -0.5)
    problem = gnep.QCQP(0, [1, 1, 1], A=[[1, 1, 0]], l=2, u=2, quadratic=[ball])
    certificate = diagnosis(problem).certificate
    (plane,), (round_,) = certificate.multiplier("A"), certificate.multiplier("quadratic")
    assert -(plane**2) / round_ - 2 * plane - round_ / 2 > 0  # The minimum, in closed form.


@pytest.mark.parametrize("quadratic", [[], [(np.diag([1.0, 0, 0]), np.zeros(3), -8)]])
def test_an_unbounded_program(quadratic):
    P, q, A = np.diag([1.0, 0, 0]), np.array([0, -2, 1]), np.array([[1, 1, -1]])
    stop = diagnosis(gnep.QCQP(P, q, A=A, u=-3, lb=0, quadratic=quadratic))
    x, d = stop.certificate.point, stop.certificate.direction
    assert (stop.status, stop.certificate.kind) == (Status.UNBOUNDED, "ray")
    assert (x >= 0).all() and A @ x <= -3 + 1e-8
    assert (d >= 0).all() and A @ d <= 1e-12 and not (P @ d).any() and q @ d < 0


def test_infeasible_is_said_before_unbounded():
    problem = gnep.QCQP(0, [-1, 0], A=[[0, 1]], u=-1, lb=0)
    assert diagnosis(problem).status is Status.INFEASIBLE


def test_a_player_whose_cost_falls_whatever_the_rival_does():
    # Player 1's slope is x0 - 2.
    def game(most):
        return gnep.QuadraticGame([1, 1], [[1, 0], [1, 0]], [-3, -2], lb=0, ub=[most, INF])

    stop = diagnosis(game(most=1))
    assert stop.status is Status.UNBOUNDED
    assert stop.certificate.direction == pytest.approx([0, 1])
    assert "player 1" in stop.reason


def test_a_ray_that_a_rival_can_close_is_not_unbounded():
    assert diagnosis(gnep.QuadraticGame([1, 1], [[0, 1], [-1, 0]], [-1, 1], lb=0)) is None


def test_a_game_with_only_general_equilibria_gets_no_certificate():
    # The players' slopes on the shared line differ, so their multipliers cannot be equal.
    game = gnep.QuadraticGame([1, 1], np.zeros((2, 2)), [-1, -2], A=[[1, 1]], b=[1])
    assert diagnosis(game) is None
    assert diagnosis(game, "general") is None


def test_hard_constraints_of_a_control_problem_are_infeasible_not_unbounded():
    data = vars(workloads.control(2, 3))
    stages = {name: data[name] for name in "ABbCcDPp"}
    problem = gnep.ELQP(**stages, q=data["q"] + 100, u_lb=-1, u_ub=1, v_lb=0, v_ub=INF)
    assert diagnosis(problem).status is Status.INFEASIBLE


def test_nothing_is_tried_after_the_deadline():
    assert diagnosis(gnep.LCP(-1, -9.8), deadline=0) is None


def test_solve_proves_that_there_is_no_solution():
    problem = gnep.LCP(-1, -9.8)
    result = gnep.solve(problem)
    assert result.status is Status.INFEASIBLE
    assert result.certificate.check(problem)


def test_solve_names_the_linear_rows_of_a_nonlinear_game():
    game = gnep.Game()
    a, b = game.player("a", lb=0), game.player("b", lb=0)
    a.minimize(np.exp(a.x) - a.x * b.x)
    b.maximize(b.x)
    unbounded = gnep.solve(game)
    assert unbounded.status is Status.UNBOUNDED
    assert unbounded.certificate.direction.tolist() == [0, 1]

    game.shared(a.x**2 + b.x**2 <= 4, name="disc")
    game.shared(a.x + b.x <= -1, name="limit")
    result = gnep.solve(game)
    assert result.status is Status.INFEASIBLE
    assert [result.certificate.multiplier(name) for name in ("disc", "limit")] == [0, 1]
    assert result.certificate.players == ["a", "b"]
    assert "limit" in result.message and "lower bound" in result.message


def test_solve_points_to_general_equilibria():
    game = gnep.QuadraticGame([1, 1], np.zeros((2, 2)), [-1, -2], A=[[1, 1]], b=[1])
    result = gnep.solve(game, max_iter=60)
    assert result.certificate is None
    assert 'equilibrium="general"' in result.message
    assert gnep.solve(game, equilibrium="general").success


def test_a_small_conflict_in_a_large_problem_is_thinned_out(monkeypatch):
    monkeypatch.setattr("gnep._solving.diagnosis.conflict._SIMPLEX_ROWS", 10)
    monkeypatch.setattr("gnep._solving.diagnosis.conflict._WORST_ROWS", 10)
    A = sp.vstack([sp.eye_array(50), sp.eye_array(3, 50)])
    problem = gnep.QCQP(0, np.zeros(50), A=A, u=np.r_[np.ones(50), -1, -2, -3], lb=0)
    certificate = diagnosis(problem).certificate
    assert len(certificate.constraints) == len(certificate.bounds) == 1
