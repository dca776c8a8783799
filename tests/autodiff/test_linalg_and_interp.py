"""np.linalg and np.interp on expressions."""

import autodiff_support as ad
import numpy as np
import pytest
from numpy.linalg import LinAlgError, det, inv, matrix_power, solve
from numpy.testing import assert_allclose

import gnep

KNOTS, HEIGHTS = np.array([-1, 0, 0.5, 3]), np.array([2, -1, -1, 4.0])


def matrices(*shape):
    """Well conditioned, and with a diagonal of zeros if they are larger than one entry."""
    size = shape[-1]
    noise = np.random.default_rng(size).normal(size=(*shape, size)) / size
    return noise * (1 - np.eye(size)) + 2 * np.roll(np.eye(size), 1, axis=0)


def assert_values(f, x):
    for evaluate in (ad.scheduled, ad.interpreted):
        assert_allclose(evaluate(f, x), f(x), 1e-12, 1e-13, strict=True)


@pytest.mark.parametrize("size", range(1, 9))
@pytest.mark.parametrize(
    "f",
    [det, inv, lambda a: solve(a, a[0] + 1), lambda a: matrix_power(a, 3)],
    ids=["det", "inv", "solve", "power"],
)
def test_values_and_derivatives(f, size):
    a = matrices(size)
    assert_values(f, a)
    ad.assert_derivatives(lambda t: f(a + t[0] * a.T + t[1] * np.eye(size)), np.zeros(2))


@pytest.mark.parametrize("size", [1, 3, 6])
def test_batches_and_constant_sides(size):
    a = matrices(2, 3, size)
    for f in (
        det,
        inv,
        lambda x: solve(x, np.arange(size)),
        lambda x: solve(x, np.ones((3, size, 2))),
        lambda x: solve(x[0, 0], x),
        lambda x: solve(a, x[0, 0, 0]),
        lambda x: solve(a[0, 0], x),
        lambda x: solve(a, x[0]),
        lambda x: solve(0 * x + a, x),
        lambda x: det(0 * x + a) + x[..., 0, 0],
    ):
        assert_values(f, a)


@pytest.mark.parametrize("exponent", [-3, -1, 0, 1, 2, 6])
def test_powers(exponent):
    assert_values(lambda x: matrix_power(x, exponent), matrices(2, 3))


@pytest.mark.parametrize("size", range(2, 9))
def test_singular_determinants(size):
    zero_column = matrices(size) * (np.arange(size) != 1)
    for a in (np.zeros((size, size)), np.ones((size, size)), zero_column):
        assert_values(det, a)
    if size <= 5:
        ad.assert_derivatives(det, zero_column)


def test_a_game_with_a_solve_is_smooth():
    game = gnep.Game()
    a = game.player("a", 3, lb=0.1, start=1)
    cost = solve(np.diag(a.x) + 0.1, np.ones(3)).sum() + a.x.sum()
    a.minimize(cost)
    assert cost._scope.smooth
    assert gnep.verify(game, gnep.solve(game))


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda x: inv(x[:2]), LinAlgError),
        (lambda x: det(x[0]), LinAlgError),
        (lambda x: solve(np.ones((3, 3)), x), LinAlgError),
        (lambda x: solve(x, x[0, :2]), ValueError),
        (lambda x: solve(x, 1.0), ValueError),
        (lambda x: matrix_power(x, 0.5), TypeError),
        (lambda x: np.interp(x, [0, 1], [1, 2, 3]), ValueError),
        (lambda x: np.interp(x, [], []), ValueError),
        (lambda x: np.interp(x, [1, 0], [1, 2]), ValueError),
        (lambda x: np.interp(x, [0, np.inf], [1, 2]), ValueError),
        (lambda x: np.interp(x, [0, 1], [1, 2], period=3), TypeError),
    ],
)
def test_mistakes(mistake, error):
    with pytest.raises(error):
        mistake(gnep.Game().player("a", (3, 3)).x)


@pytest.mark.parametrize("ends", [{}, {"left": -7}, {"right": 9}, {"left": np.inf, "right": 0}])
@pytest.mark.parametrize("knots", [1, 2, 4])
def test_interpolated_values(knots, ends):
    x = np.array([-np.inf, -5, *KNOTS, -0.3, 0.2, 1.7, 8, np.inf, np.nan]).reshape(2, 2, 3)
    xp, fp = KNOTS[:knots], HEIGHTS[:knots]
    assert_values(lambda x: np.interp(x, xp, fp, **ends), x)
    assert_values(lambda x: np.interp(x[1, 0, 0], xp, fp, **ends), x)
    assert_values(lambda fp: np.interp(x.ravel()[:-1], xp, fp, **ends), fp)
    assert_values(lambda fp: np.interp(0.2, xp, fp, **ends), fp)
    assert_values(lambda t: np.interp(x.ravel()[:-1], t[0], t[1], **ends), np.array([xp, fp]))


def test_interpolated_derivatives():
    points = np.array([[-3, -0.4, 0.2, 5], KNOTS, HEIGHTS])
    ad.assert_derivatives(lambda t: np.interp(*t) ** 2, points)
    at_knots = ad.jacobian_at(lambda x: np.interp(x, KNOTS, HEIGHTS), KNOTS)
    assert_allclose(at_knots, np.diag([-1.5, -1.5, 1, 1]))
