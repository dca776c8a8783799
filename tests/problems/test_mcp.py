"""`MCP` with functions that are called as they are."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from support import natural_residual

import gnep
from gnep import Status

N = 40
CHAIN = sp.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(N, N), format="csr")
PULL = 6 * np.sin(np.arange(N))
LB, UB = np.where(np.arange(N) == 7, 1.5, 0), np.full(N, 1.5)


def chain(x):
    x = np.asarray(x, float)
    assert np.all((x >= LB) & (x <= UB)), "called outside the bounds"
    return CHAIN @ x + x**1.5 - PULL


def chain_jacobian(x):
    assert np.all((x >= LB) & (x <= UB)), "called outside the bounds"
    return CHAIN + sp.diags_array(1.5 * np.sqrt(x))


DERIVATIVES = {
    "sparse": dict(jac=chain_jacobian),
    "dense": dict(jac=lambda x: chain_jacobian(x).toarray().tolist()),
    "differences": {},
    "coloured": dict(sparsity=CHAIN),
}


@pytest.mark.parametrize("x0", [None, -5, 1.5, 1e6])
@pytest.mark.parametrize("derivatives", DERIVATIVES)
def test_functions_see_only_points_within_the_bounds(derivatives, x0):
    result = gnep.solve(gnep.MCP(chain, N, lb=LB, ub=UB, **DERIVATIVES[derivatives]), x0=x0)
    assert result.success
    assert natural_residual(chain(result.x), result.x, LB, UB) <= 1e-8


@pytest.mark.parametrize("given", [True, False])
def test_fallbacks_stay_within_the_bounds_too(given):
    seen = []

    def f(x):
        seen.append(np.asarray(x, float))
        return np.array([-1 - x[0] ** 2 - x[1], x[1] - 5])

    def jac(x):
        seen.append(x)
        return [[-2 * x[0], -1], [0, 1]]

    result = gnep.solve(gnep.MCP(f, 2, jac if given else None, lb=[0.1, 0.3], ub=[None, 0.7]))
    assert result.status is Status.STALLED
    assert "fresh starts" in result.message
    assert np.all(np.min(seen, axis=0) >= [0.1, 0.3])
    assert np.max(seen, axis=0)[1] <= 0.7


def test_sparsity_makes_differences_cheap():
    calls = []
    problem = gnep.MCP(lambda x: calls.append(0) or chain(x), N, lb=LB, ub=UB, sparsity=CHAIN)
    result = gnep.solve(problem)
    assert result.success
    assert len(calls) <= 8 * (result.iterations + 1)


@pytest.mark.parametrize("undefined", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("jac", [None, lambda x: 1 / x], ids=["differences", "given"])
def test_an_undefined_value_shortens_the_step(jac, undefined):
    outside = []

    def f(x):
        if float(x[0]) > 0:
            return np.log(x)
        outside.append(x)
        return [undefined]

    result = gnep.solve(gnep.MCP(f, 1, jac, lb=None), x0=20)
    assert outside
    assert result.success
    assert_allclose(result.x, [1])


def test_differences_turn_back_at_the_edge_of_a_domain():
    def f(x):
        return x - 1 if float(x[0]) <= 2 else [np.nan]

    result = gnep.solve(gnep.MCP(f, 1, lb=None), "semismooth", x0=2)
    assert result.success
    assert_allclose(result.x, [1])


def test_a_function_that_is_nowhere_defined_is_a_status():
    result = gnep.solve(gnep.MCP(lambda x: np.full(2, np.nan), 2, lambda x: np.eye(2)))
    assert result.status is Status.STALLED
    assert result.residual == np.inf
    assert "not finite" in result.message


def test_a_wrong_jacobian_cannot_fake_a_success():
    result = gnep.solve(gnep.MCP(lambda x: x - 3, 2, lambda x: np.full((2, 2), np.nan)))
    assert not result.success
    assert result.residual == natural_residual(result.x - 3, result.x, 0, np.inf)


@pytest.mark.parametrize("n", [5, 200])
def test_the_pattern_of_the_jacobian_may_grow_and_shrink(n):
    counts, threshold = [], np.linspace(1, 3, n)

    def f(x):
        return x + x**3 / 10 + np.maximum(np.roll(x, 1) - threshold, 0) ** 2 / 10 - 5

    def jac(x):
        slopes = np.maximum(np.roll(x, 1) - threshold, 0) / 5
        matrix = sp.csr_array(np.diag(1 + 0.3 * x**2) + np.roll(np.diag(slopes), -1, axis=1))
        counts.append(matrix.nnz)
        return matrix

    result = gnep.solve(gnep.MCP(f, n, jac), x0=0)
    assert max(counts) > counts[0]
    assert result.success
    assert result.iterations <= 15
    assert np.abs(f(result.x)).max() <= 1e-8


@pytest.mark.parametrize("kind", [ValueError, TypeError, ZeroDivisionError, MemoryError])
@pytest.mark.parametrize("culprit", ["f", "jac", "differences", "callback"])
def test_an_exception_reaches_the_caller_unchanged(culprit, kind):
    error, calls = kind("mine"), []

    def failing(name, function):
        def wrapped(argument):
            value = function(argument)
            calls.append(name)
            if calls.count(name) > 2 and name == culprit.replace("differences", "f"):
                raise error
            return value

        return wrapped

    jac = None if culprit == "differences" else failing("jac", chain_jacobian)
    problem = gnep.MCP(failing("f", chain), N, jac, LB, UB)
    with pytest.raises(kind) as caught:
        gnep.solve(problem, callback=failing("callback", lambda iterate: None))
    assert caught.value is error


def test_functions_may_overwrite_their_argument_and_reuse_their_output():
    values, slopes = np.empty(2), sp.eye_array(2, format="csr")

    def f(x):
        values[:] = x**3 - [8, 27]
        x[:] = np.nan
        return values

    def jac(x):
        slopes.data[:] = 3 * x**2
        x[:] = np.nan
        return slopes

    assert_allclose(gnep.solve(gnep.MCP(f, 2, jac)).x, [2, 3])
