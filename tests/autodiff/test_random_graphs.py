"""Random formulas with shared parts, against NumPy's values and CasADi's derivatives."""

import pickle

import autodiff_support as ad
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnep._autodiff import AFFINE, Program, degrees, fold, substitute

casadi = pytest.importorskip("casadi")
SIZE = 4
# Each keeps moderate numbers moderate. `m` is NumPy or CasADi.
STEPS = [
    lambda m, a, b, c: a + b,
    lambda m, a, b, c: a - c * b,
    lambda m, a, b, c: c * a + c,
    lambda m, a, b, c: a + b - a,
    lambda m, a, b, c: a / 3 - b / 2,
    lambda m, a, b, c: c * a * m.tanh(b),
    lambda m, a, b, c: (0.3 * a) ** 2 / (1 + a * a),
    lambda m, a, b, c: c * a / (2 + m.cos(b)),
    lambda m, a, b, c: m.sin(c * a) ** 3,
    lambda m, a, b, c: m.exp(-(a**2)),
    lambda m, a, b, c: m.log(1 + a**2 + b**2),
    lambda m, a, b, c: m.sqrt(1 + (a - b) ** 2),
    lambda m, a, b, c: (2 + m.sin(a)) ** m.cos(b),
    lambda m, a, b, c: m.fmax(a, b + 0.1234),
    lambda m, a, b, c: (np.minimum if m is np else m.fmin)(c * a, b + 0.4321),
    lambda m, a, b, c: (np.where if m is np else m.if_else)(a > 0.2345, b, c * a),
]
places = st.integers(0, 40)
factors = st.sampled_from([-1.5, -1, 0, 0.3, 1, 2])
graphs = st.lists(
    st.tuples(st.integers(0, len(STEPS) - 1), places, places, factors), min_size=3, max_size=25
)


def run(module, graph, outputs, x):
    values = [x[k] for k in range(SIZE)]
    for step, a, b, factor in graph:
        a, b = (values[-1 - k % len(values)] for k in (a, b))
        values.append(STEPS[step](module, a, b, factor))
    return [values[-1 - k % len(values)] for k in [0, *outputs]]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(graphs, st.lists(places, max_size=5), st.integers(0, 1000))
def test_values_and_two_derivatives(graph, outputs, seed):
    def f(x):
        return np.stack(run(np, graph, outputs, x))

    def assert_close(found, wanted):
        assert_allclose(found, wanted, 1e-10, 1e-11, equal_nan=False)

    x, symbols = np.random.default_rng(seed).normal(size=SIZE), casadi.SX.sym("x", SIZE)
    rows = casadi.vertcat(*run(casadi, graph, outputs, symbols))
    derivatives = [casadi.jacobian(rows, symbols), *casadi.hessian(casadi.sum1(rows), symbols)]
    slopes, second, first = (d.full() for d in casadi.Function("f", [symbols], derivatives)(x))
    assert_close(ad.scheduled(f, x), f(x))
    assert_close(ad.interpreted(f, x), f(x))
    assert_close(ad.jacobian_at(f, x), slopes)
    for found, wanted in zip(ad.derivatives_at(f, x), (first.ravel(), second), strict=True):
        assert_close(found, wanted)

    formulas, z, _ = ad.formulas_of(f, x.shape)
    assert_close(Program(pickle.loads(pickle.dumps(formulas)), z)(x), f(x))
    assert_close(Program(fold(formulas, pairwise=True), z)(x), f(x))
    assert_close(Program(substitute(formulas, z, z[::-1] * z), z)(x), f(x[::-1] * x))
    affine = degrees(formulas, z) <= AFFINE
    assert_close((f(x + 1) - f(x))[affine], slopes.sum(1)[affine])
