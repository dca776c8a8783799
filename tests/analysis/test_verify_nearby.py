"""`verify` with `local=True`."""

import itertools

import nl_support as nl
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gnep
from gnep._analysis.verification import nearby
from gnep._analysis.verification.definite import factor_stiffened
from gnep._problems.players import Groups


@pytest.fixture
def no_search(monkeypatch):
    """Derivatives must settle the verdict, which is what makes it quick."""
    monkeypatch.delattr(nearby, "_search")


def alone(cost, size=None, constraint=None, **bounds):
    game = gnep.Game()
    player = game.player("a", size, **bounds)
    player.minimize(cost(player.x))
    if constraint:
        player.subject_to(constraint(player.x))
    return game


def test_a_local_minimum_need_not_be_the_best(no_search):
    game = alone(lambda x: (x**2 - 1) ** 2 + 0.5 * x)
    _, top, poor = np.sort(np.roots([4, 0, -4, 0.5]))
    check = gnep.verify(game, poor, local=True)
    assert check and check.message.startswith("a local equilibrium")
    assert not gnep.verify(game, poor)
    assert "player a gains" in gnep.verify(game, top, local=True).message


@pytest.mark.parametrize(
    ("cost", "x", "bounds", "verdict"),
    [
        (lambda x: x**4, 0, {}, True),
        (lambda x: -(x**4), 0, {}, False),
        (lambda x: x**3, 0, {}, False),
        (lambda x: x**3, 1e-5, {}, False),  # The curvature is positive, and the slope is tiny.
        (lambda x: 1000 * x**5, 1e-3, {}, False),
        (lambda x: x**3, 0, {"lb": 0}, True),
        (lambda x: -(x**2), 0, {"lb": 0}, False),
        (lambda x: 1e-9 * x - x**2, 0, {"lb": 0}, False),
        (lambda x: -(x**2), 1, {"ub": 1}, True),
        (lambda x: -(x**2), 0, {"lb": 0, "ub": 0}, True),
        (lambda x: x**2 - abs(x), 0, {}, False),
        (lambda x: x**2 - np.maximum(0, x), 0, {"lb": 0}, False),
        (lambda x: x**2 + np.minimum(0, -x), 0, {"lb": 0}, False),
        (lambda x: x - np.sqrt(x), 0, {"lb": 0}, False),
        (lambda x: np.log(x), -1, {}, False),
        (lambda x: np.cosh(x), 0.01, {}, False),
        (lambda x: np.cosh(x), 0, {"lb": 0.01}, False),
        (lambda x: 0 * np.sin(x), 0, {}, True),
    ],
)
def test_points_at_which_derivatives_mislead(cost, x, bounds, verdict):
    assert gnep.verify(alone(cost, **bounds), x, local=True).is_equilibrium is verdict


@pytest.mark.parametrize(("sign", "verdict"), [(1, True), (-1, False)])
def test_only_moves_within_the_bounds_count(sign, verdict):
    game = alone(lambda x: sign * x[0] * x[1], 2, lb=0)
    assert gnep.verify(game, [0, 0], local=True).is_equilibrium is verdict


@pytest.mark.parametrize("size", [2, 50])
@pytest.mark.parametrize("rule", [lambda x: x @ x == 1, lambda x: x @ x >= 1])
def test_on_a_sphere_only_the_least_eigenvector_passes(no_search, size, rule):
    weights = np.arange(1.0, size + 1)
    game = alone(lambda x: weights @ x**2, size, rule)
    assert gnep.verify(game, np.eye(size)[0], local=True)
    check = gnep.verify(game, np.eye(size)[1], local=True)
    y = check.responses
    assert not check and y @ y >= 1 - 1e-9
    assert_allclose(check.gains, 2 - weights @ y**2, atol=1e-8)


def test_players_may_price_a_shared_constraint_differently(no_search):
    game = gnep.Game()
    a, b = game.player("a", 2), game.player("b", 2)
    a.minimize(((a.x - [0.2, 0]) ** 2).sum())
    b.minimize(((b.x - [-0.2, 0]) ** 2).sum())
    game.shared(((a.x - b.x) ** 2).sum() >= 1)
    assert gnep.verify(game, [0.7, 0, -0.3, 0], local=True)
    # Here b stands between a and its goal, so a would slide round it.
    assert (gnep.verify(game, [-1, 0, 0, 0], local=True).gains > 1e-6).tolist() == [True, False]


def test_members_are_judged_one_by_one_with_their_effect_on_a_total(no_search):
    game = gnep.Game()
    many = game.population("many", 6)
    total = many.total(many.x)
    many.minimize(total**2 + many.data([1, -0.5, -2, 0, -0.9, -1.1]) * many.x**2)
    gains = gnep.verify(game, np.zeros(6), local=True).gains
    assert np.flatnonzero(gains > 1e-6).tolist() == [2, 5]


def test_a_convex_players_gain_is_that_of_its_best_response():
    game = gnep.QuadraticGame([1, 1], 2 * np.eye(2), [-2, -1], A=[[1, 1]], b=[1])
    assert_allclose(gnep.verify(game, [0.2, 0.3], local=True).gains, [0.55, 0.04], atol=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_stationary_points_of_a_box_against_eigenvalues(seed):
    rng, size = np.random.default_rng(seed), 4
    H, c = rng.standard_normal((size, size)), rng.standard_normal(size) / 3
    H = H + H.T
    game = gnep.QuadraticGame([size], H, c, lb=-1, ub=1)
    for x in map(np.array, itertools.product([-1.0, 0.0, 1.0], repeat=size)):
        free = x == 0
        x[free] = np.linalg.solve(H[free][:, free], -(H @ x + c)[free])
        if (abs(x[free]) < 0.99).all() and (((H @ x + c) * x)[~free] < -0.01).all():
            is_minimum = (np.linalg.eigvalsh(H[free][:, free]) > 0).all()
            assert gnep.verify(game, x, local=True).is_equilibrium == is_minimum


@pytest.mark.parametrize("size", [6, 40])
def test_the_pivots_show_the_curvature_along_the_rows(size):
    rng, count = np.random.default_rng(0), 20
    hessians, rows, expected = [], [], []
    for k in range(count):
        H, A = rng.standard_normal((size, size)), rng.standard_normal((2, size))
        basis = scipy.linalg.null_space(A)
        least = np.linalg.eigvalsh(basis.T @ (H + H.T) @ basis)[0]
        hessians.append(H + H.T + (0.01 * (-1) ** k - least) * np.eye(size))
        rows.append(A)
        expected.append(k % 2 == 0)
    H, A = (sp.csr_array(sp.block_diag(blocks)) for blocks in (hessians, rows))
    variables = Groups(np.repeat(np.arange(count), size), count)
    factors = factor_stiffened(variables, H, A, np.full(2 * count, 1e6))
    assert factors.definite.tolist() == expected
    down = factors.negative_direction()
    assert (variables.sum(down * (H @ down))[1::2] < 0).all()


def test_other_problem_types(tmp_path):
    path = tmp_path / "model.nl"
    path.write_text(nl.write([], ["0 -1 2"], objective=("o5 v0 n2", {}, 1)))
    highest = gnep.load(path)
    assert gnep.verify(highest, -1, local=True) and not gnep.verify(highest, 0, local=True)
    for problem in gnep.QCQP([[1.0]], [-1.0]), gnep.LCP([[1.0]], [-1.0]):
        assert gnep.verify(problem, 1, local=True) and not gnep.verify(problem, 2, local=True)
