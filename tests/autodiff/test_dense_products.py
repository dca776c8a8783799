"""Products with matrices large enough to stay dense."""

import pickle

import autodiff_support as ad
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.special as special
from numpy.testing import assert_allclose

import gnep
from gnep._autodiff import Program, fold, gradient
from gnep._core.autodiff.tables import to_table

RANDOM = np.random.default_rng(0)
A, B, S = (RANDOM.normal(size=shape) / 6 for shape in [(40, 33), (35, 40), (33, 33)])
HOLED = np.where(RANDOM.random(A.shape) < 0.6, A, 0) * (np.arange(33) != 5)
X = RANDOM.uniform(0.2, 1, 33)
CASES = """
    A @ x; x @ A.T; np.asfortranarray(A) @ x; x @ np.ascontiguousarray(A.T); A[::-1, ::-1] @ x
    HOLED @ x**2; np.sin(x) @ HOLED.T; B @ (A @ x); B @ np.tanh(A @ x); S @ (S.T @ (S @ x**2))
    A @ np.stack([x, x**2, np.ones(33)], 1); np.sin(np.stack([x, -x[::-1]]) @ A.T)
    np.logaddexp(0, -(A @ x)); special.expit(A @ x) @ A; x @ S @ x; (A @ x) ** 2 @ (A @ x**3)
    (A @ np.exp(x))[3] ** 2; np.sin((A @ x)[[0, 7, 7]]); A @ (x * x.sum()); A @ (x[0] * X + x[1])
    np.exp(A @ np.r_[x[:2], X[2:]]); A @ np.cumsum(x**2) / 9; np.tanh(A @ (3 * x) + A @ x[::-1])
    np.where(A @ x > 0, np.sqrt(A @ x), 0); A @ np.where(x > 0.5, np.sqrt(x - 0.5), x)
    np.tensordot(A, np.outer(x, x[:2]), 1) ** 2; np.linalg.solve(S + 3 * np.eye(33), x**2)
"""


@pytest.mark.parametrize("case", [c.strip() for c in CASES.strip().replace("\n", ";").split(";")])
def test_values_and_derivatives(case):
    def f(x):
        with np.errstate(invalid="ignore"):
            return eval(case, globals() | {"x": x, "special": special})

    assert_allclose(ad.scheduled(f, X), f(X), 1e-12, 1e-13)
    assert_allclose(ad.interpreted(f, X), f(X), 1e-12, 1e-13)
    ad.assert_derivatives(f, X)
    formulas, z, _ = ad.formulas_of(f, X.shape)
    for program in (
        Program(pickle.loads(pickle.dumps(formulas)), z),
        pickle.loads(pickle.dumps(Program(formulas, z))),
    ):
        assert_allclose(program(X), np.ravel(f(X)), 1e-12, 1e-13)


def test_a_gradient_keeps_the_matrix_whole():
    matrix = RANDOM.normal(size=(300, 200))
    loss, z, _ = ad.formulas_of(lambda x: np.logaddexp(0, matrix @ x).sum(), (200,))
    *_, scales, _, matrices = to_table(fold(gradient(loss, z)))
    assert len(scales) < 10 * sum(matrix.shape)
    assert len(matrices) == 2
    assert np.shares_memory(*matrices)


def test_the_matrix_is_copied():
    matrix = A.copy()
    formulas, z, _ = ad.formulas_of(lambda x: matrix @ x, X.shape)
    matrix[:] = 0
    assert_allclose(Program(formulas, z)(X), A @ X)


def regression(kind):
    game = gnep.Game()
    fit, shift = game.player("fit", 33), game.parameter("shift", X)
    fit.minimize(np.logaddexp(0, kind(A) @ (fit.x + shift)).sum() + fit.x @ fit.x)
    return game


def scalar_players(kind):
    game = gnep.Game()
    players = [game.player(f"p{k}", lb=0) for k in range(33)]
    x, shift = np.stack([player.x for player in players]), game.parameter("shift", X)
    prices = kind(S) @ x
    for k, player in enumerate(players):
        player.minimize(2 * (player.x - shift[k]) ** 2 + player.x * prices[k])
    game.shared(kind(HOLED) @ x <= 0.6)
    return game


def through_an_aggregate(kind):
    game = gnep.Game()
    a, b, shift = game.player("a", 33), game.player("b", 33, lb=0), game.parameter("shift", X)
    load = game.aggregate(kind(A) @ (a.x + b.x))
    a.minimize(((a.x - shift) ** 2).sum() + np.logaddexp(0, kind(B) @ load).sum())
    b.minimize(((b.x - 1) ** 2).sum() + 0.1 * load @ load)
    return game


def in_a_population(kind):
    game = gnep.Game()
    members, shift = game.population("members", 3, 33, lb=0), game.parameter("shift", X)
    x, aim = members.x, members.data(np.outer([1, 2, 3], X))
    load = members.total(kind(A) @ x)
    members.minimize(((x - aim - shift) ** 2).sum() + 0.1 * (load @ kind(A)) @ x)
    game.shared(kind(B) @ load <= 2)
    return game


@pytest.mark.parametrize(
    "build", [regression, scalar_players, through_an_aggregate, in_a_population]
)
def test_games_agree_with_their_sparse_twins(build):
    game, twin = build(np.asarray), build(sp.csr_array)
    form, other = game._lower("variational"), twin._lower("variational")
    z = RANDOM.uniform(size=len(form.lb))
    assert_allclose(form.value(z), other.value(z), 1e-12, 1e-13)
    assert_allclose(form.jacobian(z).to_dense(), other.jacobian(z).to_dense(), 1e-12, 1e-13)
    result = gnep.solve(game, tol=1e-11)
    assert result.success
    assert gnep.verify(game, result)
    assert not gnep.verify(game, result.x + 0.05)

    solver, direction = gnep.Solver(game, tol=1e-11), np.cos(np.arange(33))
    moved = []
    for step in (1e-4, -1e-4):
        solver.update(shift=X + step * direction)
        moved.append(solver.solve().x)
    slope = gnep.sensitivity(game, result, "shift").jvp(direction)
    assert_allclose(slope, (moved[0] - moved[1]) / 2e-4, atol=1e-6)
