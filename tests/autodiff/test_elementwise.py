"""Each elementwise function against NumPy and SciPy, also where it is extreme or undefined."""

import itertools

import autodiff_support as ad
import numpy as np
import pytest
import scipy.special as special
from numpy.testing import assert_allclose, assert_array_equal

from gnep._problems.expressions.elementwise import KINKED, SMOOTH

NAMES = sorted({*SMOOTH, *KINKED} - {"where"})
SIZES = [1e-300, 1e-20, 1e-9, 0.3, 0.9, 1, 1.5, 2, 3, 17.25, 40, 699, 705, 800, 1e20, 1e300, np.inf]
NUMBERS = np.array([0, np.nan, *SIZES, *np.negative(SIZES)])
both = pytest.mark.parametrize("evaluate", [ad.scheduled, ad.interpreted])


def function(name):
    ufunc = getattr(np, name, None) or getattr(special, name)
    return (lambda x: ufunc(*x)), ufunc.nin


@both
@pytest.mark.parametrize("name", NAMES)
def test_values(name, evaluate):
    f, count = function(name)
    x = np.transpose(list(itertools.product(NUMBERS, repeat=count)))
    with np.errstate(all="ignore"):
        wanted = f(x).astype(float)
    # These two round their argument to natural logarithms, which its size magnifies.
    tolerance = 1e-13 if name in ("exp2", "logaddexp2") else 1e-14
    found = evaluate(f, x) if evaluate is ad.scheduled else ad.for_members(f, x.T)
    assert_allclose(found, wanted, tolerance, 1e-305)


@pytest.mark.parametrize("name", NAMES)
def test_derivatives(name):
    f, count = function(name)
    x = np.array([[0.3, 0.85, -0.4, 1.7, -2.6], [0.7, 0.2, 1.3, -0.6, -1.1]])[:count]
    with np.errstate(all="ignore"):
        x = x[:, np.isfinite(f(0.9 * x))]
    ad.assert_derivatives(lambda x: f(0.9 * x) * x[0], x)
    if count == 2:
        ad.assert_derivatives(lambda y: f([y, x[1]]) * 1.0 + f([x[0], y]) * y, np.abs(x[0]) + 0.013)


@both
@pytest.mark.parametrize("power", [*range(-18, 19), 0.5, -0.5, 2.5])
def test_constant_powers(power, evaluate):
    x = np.array([0, 0.3, -0.7, 1, 2.5, -3, 1e15, np.nan])
    with np.errstate(all="ignore"):
        assert_allclose(evaluate(lambda x: x**power, x), x ** float(power), 1e-14)


@pytest.mark.parametrize(
    ("f", "slope"),
    [
        (special.expit, lambda x: np.exp(-abs(x)) / (1 + np.exp(-abs(x))) ** 2),
        (special.log_expit, lambda x: special.expit(-x)),
        (lambda x: np.logaddexp(0, x), special.expit),
        (np.tanh, lambda x: 4 * np.exp(-2 * abs(x)) / (1 + np.exp(-2 * abs(x))) ** 2),
        (special.erfc, lambda x: -2 / np.sqrt(np.pi) * np.exp(-(x**2))),
        (np.arcsinh, lambda x: 1 / np.hypot(1, x)),
    ],
)
def test_derivatives_keep_their_tails(f, slope):
    x = np.array([-1e4, -800, -300, -40, -20, 0, 20, 40, 300, 800, 1e4])
    first, second = ad.derivatives_at(f, x)
    assert_allclose(first, slope(x), 1e-13)
    assert np.isfinite(second).all()


@both
def test_nan_passes_through_extremes(evaluate):
    x = np.array([1, np.nan, 3])
    for f in (np.max, np.min, lambda x: np.clip(x, 0, 2), np.maximum.accumulate):
        assert_array_equal(evaluate(f, x), f(x))


@both
def test_infinite_constants(evaluate):
    x = np.array([-2.0, 3.0])
    for f in (
        lambda x: np.where(x > 0, x, np.inf),
        lambda x: np.where(x > 0, np.inf * x, 1),
        lambda x: np.clip(x, -np.inf, np.inf),
        lambda x: np.logaddexp(x, -np.inf),
        lambda x: x / np.inf + np.exp(x - np.inf),
    ):
        assert_array_equal(evaluate(f, x), f(x))


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.where(x > 0, np.sqrt(x), x**2),
        lambda x: np.where(x <= 0, 0, x * np.log(x)) ** 2,
        lambda x: np.where(x > 0, np.where(x > 1, np.sqrt(x - 1), np.log(x)), np.sqrt(-x)),
        lambda x: np.exp(np.where(x > 0, np.sqrt(x) + np.sqrt(x) ** 3, 0).sum()) * x,
        lambda x: np.where(x > 0, np.sqrt(x) * x.sum(), 1),
        lambda x: np.where(x[0] > 0, np.sqrt(x[0]) * np.tile(x, 10), x[1] ** 2),
        lambda x: np.where(np.tile(x, 10) > 5, np.sqrt(x[0]) * np.tile(x, 10), x[1] ** 2),
        lambda x: np.where(x[0] > 0, np.tri(40) @ np.sqrt(np.tile(x, 10)), x[1] ** 2),
        lambda x: np.where(np.tile(x, 10) > 5, (np.tri(40) @ np.sqrt(np.tile(x, 10))) ** 2, 0),
        lambda x: np.maximum(x, 0) ** 1.5,
        lambda x: np.sqrt(np.maximum(x, 0)),
        lambda x: np.sqrt(-np.minimum(x, 0)) * x[::-1],
        lambda x: np.fmax(np.sqrt(x), 0.1),
        lambda x: np.fmin(1.0, np.log(x)),
    ],
)
def test_an_undefined_branch_that_is_not_taken_has_no_effect(f):
    x = np.array([-1.5, -0.2, 0.4, 2.0])
    with np.errstate(all="ignore"):
        assert_allclose(ad.scheduled(f, x), f(x), 1e-14, equal_nan=False)
        assert_allclose(ad.interpreted(f, x), f(x), 1e-14, equal_nan=False)
        ad.assert_derivatives(f, x)


def test_conditions_of_opposite_signs_do_not_cancel():
    def f(x):
        return np.where(x[:2], np.sin(x[2]), 0)

    ad.assert_derivatives(f, np.array([1.0, -1.0, 0.5]))


def test_powers_have_derivatives_at_a_base_of_zero():
    assert_array_equal(ad.jacobian_at(lambda x: x[0] ** x[1], np.array([0.0, 2.0])), [[0, 0]])


@both
@pytest.mark.parametrize(
    "f",
    [
        lambda x, c: 1 - x / c,
        lambda x, c: c / x - 1,
        lambda x, c: 1 - (x / c) ** 2,
        lambda x, c: 0.1 * c - 0.1 * x,
        lambda x, c: 0.1 * x[0] - 0.1 * x[1],
        lambda x, c: (0.1 * x) ** 2 - (0.1 * c) ** 2,
        lambda x, c: (0.1 * (c - x) + 0.3 * (c - x)) ** 1.5,
        lambda x, c: np.sqrt((x - c) @ np.linspace(0.1, 1, 100)),
    ],
)
def test_what_vanishes_at_a_bound_is_exactly_zero(f, evaluate):
    """A root or a fractional power of it would otherwise be undefined there."""
    c = np.tile(np.arange(1.0, 101), (2, 1))
    assert not evaluate(lambda x: f(x, c), c).any()


@both
@pytest.mark.parametrize(
    ("f", "size"),
    [
        (lambda x: np.prod(0.01 * x), 100.0),
        (lambda x: np.prod(x / 128), 128.0),
        (lambda x: np.cumprod(1000 * x), 0.001),
        (lambda x: (1e-25 * x[:2]) ** 16, 1e25),
        (lambda x: (1e200 * x[0]) * (1e200 * x[1]), 1e-200),
        (lambda x: (1e-200 * x[0]) / (1e200 * x[1] ** -2 * 1e-200), 1e100),
    ],
)
def test_constant_factors_do_not_overflow_apart_from_their_variables(f, size, evaluate):
    x = np.full(200, size)
    assert_allclose(evaluate(f, x), f(x), 1e-12)


def test_the_derivative_of_a_long_scaled_product():
    first, _ = ad.derivatives_at(lambda x: np.prod(0.01 * x), np.full(200, 100.0))
    assert_allclose(first, 0.01, 1e-12)


@both
@pytest.mark.parametrize(
    "f",
    [
        np.exp,
        np.sum,
        np.prod,
        np.cumsum,
        lambda x: x * np.ones((3, 1)),
        lambda x: x @ x,
        lambda x: np.ones((40, 0)) @ x,
        lambda x: np.ones((40, 40)) @ (np.ones((40, 1)) * x),
        lambda x: np.where(x > 0, x, 1),
        lambda x: np.interp(x, [0, 1], [1, 2]),
        lambda x: np.linalg.det(x.reshape(0, 0)),
        lambda x: np.linalg.inv(x.reshape(0, 0)),
        lambda x: np.linalg.inv(x.reshape(0, 3, 3)),
    ],
)
def test_empty_arrays(f, evaluate):
    x = np.ones(2)
    assert_array_equal(evaluate(lambda x: f(x[:0]), x), f(x[:0]), strict=True)
    assert not ad.jacobian_at(lambda x: f(x[:0]), x).any()
