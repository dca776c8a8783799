"""An MCP without a Jacobian: exact derivatives where f can be traced, and never wrong ones."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

import gnep
from gnep._problems.expressions.tracing import trace

pytestmark = pytest.mark.filterwarnings("error")


def as_list(x):
    a, b = x
    return [a**2 - b, b - 4]


def in_slices(x):
    f = np.empty_like(x)
    f[:1] = x[:1] ** 2
    f[0] -= x[1]
    f[1:] = x[1] - 4
    return f


@pytest.mark.parametrize(
    "f",
    [
        as_list,
        in_slices,
        lambda x: np.array(as_list(x)),
        lambda x: np.array(as_list(np.asarray(x)))[:, None],
        lambda x: sp.csr_array([[0, -1], [0, 1]]) @ x + [1, 0] * x**2 - [0, 4],
    ],
)
def test_ways_to_write_f(f):
    traced = trace(f, 2)
    np.testing.assert_array_equal(traced.value(np.array([3.0, 5.0])), [4, 1])
    np.testing.assert_array_equal(traced.jacobian(np.array([3, 5])).to_dense(), [[6, -1], [0, 1]])
    assert traced.pattern.entries == 3 and not traced.affine
    np.testing.assert_allclose(gnep.solve(gnep.MCP(f, 2), x0=1).x, [2, 4])


def into_numbers(x):
    f = np.zeros(2)
    f[:] = x - 1
    return f


def through_an_alias(x):
    f = 1 * x
    alias = f
    alias -= 1
    return f


@pytest.mark.parametrize(
    "f",
    [
        into_numbers,
        through_an_alias,
        lambda x: x - 1 if x[0] > -5 else x,
        lambda x: [math.exp(entry) - math.e for entry in x],
        lambda x: np.linalg.lstsq(np.eye(2), x - 1)[0],
        lambda x: x - isinstance(x, np.ndarray),
    ],
)
def test_what_cannot_be_traced_is_still_solved(f):
    assert trace(f, 2) is None
    np.testing.assert_allclose(gnep.solve(gnep.MCP(f, 2)).x, 1)


def test_affine_functions_are_recognised_and_steps_are_not():
    assert gnep.MCP(lambda x: 2 * x[::-1] - 1, 2)._lower("variational").affine
    assert not gnep.MCP(lambda x: x + np.sign(x), 2)._lower("variational").affine


def test_changed_data_is_noticed():
    target = np.ones(2)
    problem = gnep.MCP(lambda x: x**3 - target**3, 2)
    first = problem._lower("variational").jacobian(target).pattern
    assert problem._lower("variational").jacobian(target).pattern is first
    target[:] = 2, 3
    np.testing.assert_allclose(gnep.solve(problem).x, [2, 3])


def test_f_sees_no_numbers_outside_the_bounds():
    seen = []

    def f(x):
        seen.extend([x] if isinstance(x, np.ndarray) else [])
        return np.log(x**2)

    lb, ub = np.array([5, -np.inf, 1]), np.array([np.inf, -3, 1.001])
    assert trace(f, 3, lb, ub) is not None
    assert seen and all(((lb < x) & (x < ub)).all() for x in seen)


@pytest.mark.parametrize("dense_rows", [1, 30])
def test_long_rows_beside_short_ones(dense_rows):
    n, random = 600, np.random.default_rng(0)
    A = np.eye(n)
    A[:, 0], A[100, 200:260] = 1, 2
    A[5 : 5 + dense_rows] = random.normal(size=(dense_rows, n))
    z = random.normal(size=n)
    jacobian = trace(lambda x: A @ x**2, n).jacobian(z)
    assert jacobian.pattern.entries == np.count_nonzero(A)
    np.testing.assert_allclose(jacobian.to_dense(), 2 * A * z)
