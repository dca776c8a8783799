"""Expressions against NumPy, and their derivatives against finite differences."""

import math
import subprocess
import sys

import nl_support
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gnep
from gnep._problems.expressions.tracing import trace

pytestmark = pytest.mark.filterwarnings("error")
RANDOM = np.random.default_rng(0)
A, B, V = RANDOM.normal(size=(5, 3)), RANDOM.normal(size=(4, 2)), RANDOM.normal(size=4)
X = RANDOM.uniform(0.1, 0.9, (3, 4))
few = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def evaluated(f, *values):
    """f applied to variables, and then evaluated at the values."""
    game = gnep.Game()
    players = [game.player(f"p{k}", np.shape(value)) for k, value in enumerate(values)]
    for player in players:
        player.minimize(0)
    z = np.concatenate([np.ravel(value) for value in values])
    return game._lower("variational").layout.value(z, f(*[player.x for player in players]))


def assert_like_numpy(f, *values):
    np.testing.assert_allclose(evaluated(f, *values), f(*values), 1e-13, 1e-14, strict=True)


def filled(x):
    out = np.zeros_like(x)
    out[0] = x[1] * 2
    out[1:, ::2] += x[:2, 1:3]
    out.T[3, 1] = 5
    view = out[2]
    view[1] = x[0, 0] ** 2
    np.add.at(out, ([0, 0, 1], [1, 1, 2]), x[0, :3])
    return out


FORMULAS = """
    x + V; V - x; x / V; 2 / x; x ** 3; x ** -2; x ** 0.7; 2 ** x; x ** x; -x; +x; abs(x - 0.5)
    x * [[1], [2], [3]]; np.float32(2) * x; x.T; x.reshape(2, -1); x.reshape((4, 3), order="F")
    x.ravel(); x.flatten(); x[None, ..., 1]; x[[2, 0], [1, 3]]; x[X > 0.5]; x[::-1, 1::2]; x[:0]
    A @ x; x @ B; x @ V; V[:3] @ x; x[0] @ x[1]; x @ x.T; A.tolist() @ x; x.dot(V); np.dot(2, x)
    x.reshape(3, 2, 2) @ x.reshape(3, 2, 2); x.reshape(3, 1, 4) @ V; V[:2] @ x.reshape(3, 2, 2)
    np.dot(x, x.reshape(1, 4, 3)); np.inner(x, x); np.outer(x[0], V); np.vdot(x, X); np.kron(B, x)
    np.tensordot(x, X); np.einsum("ij,kj->ik", x, X); np.einsum("ii", x[:, :3]); np.trace(x)
    x.sum(); x.sum(0); np.sum(x, axis=-1, keepdims=True); x.mean(); np.mean(x, axis=1); sum(x)
    x[:0].sum(); x.prod(); np.prod(x, axis=0); x.max(); np.min(x, axis=1); np.add.reduce(x)
    np.var(x); x.std(axis=0, ddof=1); np.average(x, axis=1, weights=V); np.linalg.norm(x)
    np.linalg.norm(x[0], 1); np.linalg.norm(x, np.inf, axis=0); np.subtract.outer(x[0], x[1])
    np.mean(np.array([x[0, 0], x[1, 1]])); np.zeros(4, x.dtype) + x[0]; x.astype(float)
    np.cumsum(x); x.cumsum(0); np.cumprod(x, axis=1); np.diff(x); np.diff(x, 2, axis=0)
    np.diff(x, prepend=0); np.diff(x[0], append=x[1]); np.polyval([1, -2, 3], x)
    np.concatenate([x, X]); np.concatenate((x, x), axis=1); np.stack([x[0], V], axis=1)
    np.hstack([x[0, 0], 1, x[1]]); np.vstack([x, V]); np.column_stack([x[0], V]); np.append(x, 1)
    np.insert(x[0], 1, x[1, 1]); np.delete(x, 1, axis=1); np.block([[x, X], [X, x]]); np.roll(x, 1)
    np.flip(x, 0); np.tile(x[0], 2); np.repeat(x, 2, axis=0); np.split(x, 2, axis=1)[1]
    np.diag(x[0]); np.diag(x); np.triu(x); np.pad(x, 1); np.pad(x[0], 2, constant_values=3)
    np.pad(x, 1, "edge"); np.take(x, [0, 5]); np.broadcast_to(x[0], (2, 4)); np.ones_like(x)
    np.where(X > 0.5, x, 0); np.where(x > 0.5, x**2, -x); np.where((x > 0.3) & ~(x > 0.6), 1, x)
    np.maximum(x, 0.5); np.minimum(V, x); np.clip(x, 0.3, 0.6); (x >= 0.5) * x; np.sign(x - 0.5)
    np.bincount([0, 2, 2, 1], weights=x[0]); np.array([x[0, 0], 2 * x[1, 1], 3]); np.asarray(x)
    np.array([x[0], x[1]]).sum(axis=1); np.log(np.array([x[0, 0], x[0, 1]])); [row[1] for row in x]
    A @ np.array([x[0, 0], x[0, 1], 1]); np.r_[x[0], 1]; filled(x); x * len(x); x.copy()
    np.log(x); np.log1p(x); np.log2(x); np.log10(x); np.exp(x); np.expm1(x); np.exp2(x); np.sqrt(x)
    np.cbrt(x - 1); np.square(x); np.reciprocal(x); np.sin(x); np.cos(x); np.tan(x); np.tanh(x)
    np.sinh(x); np.cosh(x); np.arcsin(x); np.arccos(x); np.arctan(x); np.arcsinh(x); np.arctanh(x)
    np.arccosh(1 + x); np.arctan2(x, V); np.hypot(x, V); np.logaddexp(x, V); np.power(x, V)
    scipy.special.erf(x); scipy.special.expit(x); np.floor(3 * x); np.ceil(3 * x)
    np.linalg.det(x[:, :3]); np.linalg.solve(x @ x.T + np.eye(3), x)
    np.interp(x, [0, 0.5, 1], V[:3]); np.linalg.matrix_power(x[:, 1:] + 2 * np.eye(3), -2)
"""
CASES = [case.strip() for line in FORMULAS.strip().splitlines() for case in line.split(";")]


@pytest.mark.parametrize("case", CASES)
def test_value_and_derivative(case):
    def f(x):
        return eval(case, globals() | {"x": x, "scipy": scipy})

    np.testing.assert_allclose(evaluated(f, X), np.array(f(X), float), 1e-13, 1e-14, strict=True)

    def square(z):
        rows = np.hstack([np.ravel(f(z.reshape(3, 4))), z[:1]])
        return np.cos(np.outer(range(12), range(len(rows)))) @ rows

    z, steps = X.ravel(), 1e-6 * np.eye(12)
    differences = np.transpose([(square(z + h) - square(z - h)) / 2e-6 for h in steps])
    traced = trace(square, 12, np.zeros(12), np.ones(12))
    np.testing.assert_allclose(traced.jacobian(z).to_dense(), differences, 1e-6, 1e-6)


@pytest.mark.parametrize("case", CASES[::3])
def test_a_member_computes_the_same(case):
    def f(x):
        return eval(case, globals() | {"x": x})

    game = gnep.Game()
    members = game.population("members", 35, (3, 4))
    members.minimize(0)
    points = np.random.default_rng(1).uniform(0.1, 0.9, (35, 3, 4))
    value = game._lower("variational").layout.value(points.ravel(), f(members.x))
    wanted = np.array([f(point) for point in points], float)
    np.testing.assert_allclose(np.broadcast_to(value, wanted.shape), wanted, 1e-13, 1e-14)


@few
@given(arrays.mutually_broadcastable_shapes(num_shapes=2, max_dims=3, max_side=3))
def test_broadcasting(shapes):
    a, b = (np.asarray(RANDOM.uniform(1, 2, shape)) for shape in shapes.input_shapes)
    assert_like_numpy(lambda x, y: x * y - x / b + a**y, a, b)


@few
@given(arrays.basic_indices((3, 4), allow_newaxis=True) | arrays.integer_array_indices((3, 4)))
def test_indexing_and_assignment(key):
    def assigned(x):
        out = x.copy()
        out[key] = x[key] ** 2
        return out

    assert_like_numpy(lambda x: x[key], X)
    assert_like_numpy(assigned, X)


@few
@given(arrays.mutually_broadcastable_shapes(signature=np.matmul.signature, max_dims=2, max_side=3))
def test_matrix_products(shapes):
    a, b = (RANDOM.normal(size=shape) for shape in shapes.input_shapes)
    assert_like_numpy(lambda x, y: x @ y + a @ y - x @ b, a, b)


@few
@given(st.none() | arrays.valid_tuple_axes(3), st.booleans())
def test_reductions(axis, keepdims):
    for reduce in (np.sum, np.mean, np.prod, np.max):
        assert_like_numpy(lambda x, f=reduce: f(x, axis, keepdims=keepdims), X.reshape(2, 3, 2))


@pytest.mark.parametrize(
    "kind", [sp.csr_array, sp.csc_matrix, sp.coo_array, sp.dia_matrix, sp.lil_array]
)
def test_sparse_products(kind):
    left, right = np.triu(A), np.tril(B)
    np.testing.assert_allclose(
        evaluated(lambda x: kind(left) @ x @ kind(right), X), left @ X @ right
    )
    np.testing.assert_allclose(evaluated(lambda x: kind(left) @ x[:, 0], X), left @ X[:, 0])


def test_older_sparse_matrices_multiply_with_a_star():
    np.testing.assert_allclose(evaluated(lambda x: sp.csr_matrix(A) * x, X), A @ X)


def test_series_act_as_arrays():
    series = pd.Series(V)
    np.testing.assert_allclose(
        evaluated(lambda x: series * x[0] + x[1] @ series, X), V * X[0] + X[1] @ V
    )


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda x: 0 <= x[0] <= 1, TypeError, "two constraints"),
        (lambda x: max(x[0], 0), TypeError, "np.maximum"),
        (lambda x: math.log(x[0]), TypeError, "np.log"),
        (lambda x: np.asarray(x, dtype=float), TypeError, "no value"),
        (lambda x: np.zeros(3).__iadd__(x), TypeError, "a = a \\+ x"),
        (lambda x: np.sort(x), TypeError, "sort does not work"),
        (lambda x: x[x > 0], TypeError, "np.where"),
        (lambda x: x * 1j, TypeError, "complex"),
        (lambda x: x + np.nan, ValueError, "nan"),
        (lambda x: x + np.ones(2), ValueError, "broadcast"),
        (lambda x: x @ np.ones(2), ValueError, r"\(3,\) and \(2,\)"),
        (lambda x: x[3], IndexError, "out of bounds"),
        (lambda x: x[:2].__setitem__(0, 1), ValueError, "read-only"),
    ],
)
def test_mistakes(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake(gnep.Game().player("a", 3).x)


def test_numbers_are_copied_and_variables_never_change():
    def f(x):
        numbers, total = np.ones(4), x[0]
        product = numbers * x[0]
        numbers[:] = 7
        total = total + 1
        alias = x
        alias += 1
        return product + x[0]

    np.testing.assert_allclose(evaluated(f, X), 2 * X[0])


def test_solving_imports_no_casadi(tmp_path):
    path = tmp_path / "model.nl"
    path.write_text(nl_support.write([("o44 v0", {0: 0}, "4 2")], ["3"]))
    code = """if True:
        import sys, gnep, numpy as np
        game = gnep.Game()
        a = game.player("a")
        a.minimize(np.exp(a.x) - 2 * a.x)
        for problem in game, gnep.MCP(lambda z: np.exp(z) - 2, 1), gnep.load(sys.argv[1]):
            assert np.allclose(gnep.solve(problem).x, np.log(2))
        assert "casadi" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code, path], check=True)
