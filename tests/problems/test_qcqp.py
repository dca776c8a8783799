"""QCQP, judged by planted solutions and by KKT conditions written here."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from support import public_files, stored_matrix

import gnep
from gnep import QCQP, Gram

INF = np.inf


def planted(n=12, factor_rows=3, seed=0):
    """A problem with every kind of row, built around its solution and multipliers."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    F, *factors = rng.normal(size=(5, factor_rows, n))
    A = rng.normal(size=(7, n))
    # An equality, active and idle upper sides, a lower side, ranges at both ends, a free row.
    l = A @ x + [0, -INF, -INF, 0, -1, 0, -INF]
    u = A @ x + [0, 0, 1, INF, 0, 2, INF]
    lb, ub = x - 3, x + 3
    lb[0], ub[1], lb[2], ub[2] = x[0], x[1], -INF, INF
    prices = {
        "A": np.array([-0.7, 1.1, 0, -0.4, 0.3, -0.9, 0]),
        "lb": 0.5 * np.eye(n)[0],
        "ub": 0.8 * np.eye(n)[1],
        "quadratic": np.array([0.6, 0, 1.3, 0]),
    }
    matrices, slopes = [G.T @ G for G in factors], rng.normal(size=(4, n))
    b = [-x @ P @ x / 2 - a @ x for P, a in zip(matrices, slopes, strict=True)] - np.r_[0, 1, 0, 2]
    gradients = np.array(matrices) @ x + slopes
    q = prices["lb"] - prices["ub"] - A.T @ prices["A"] - gradients.T @ prices["quadratic"]
    spelled = [
        Gram(factors[0]),
        matrices[1],
        sp.csc_array(matrices[2]),
        Gram(sp.csr_array(factors[3])),
    ]
    arguments = dict(P=F.T @ F + np.eye(n), r=2.0, A=A, l=l, u=u, lb=lb, ub=ub)
    arguments.update(q=q - arguments["P"] @ x, quadratic=list(zip(spelled, slopes, b, strict=True)))
    return arguments, x, prices


def long_factors(n=400):
    """A factor model of risk, in the objective and in a constraint."""
    rng = np.random.default_rng(1)
    F, G = rng.normal(size=(2, 3, n)) / np.sqrt(n)
    stacked = sp.vstack([sp.csr_array(F), sp.eye_array(n)])
    quadratic = [(Gram(G), None, -0.01), (Gram(sp.eye_array(n)), np.ones(n), -1e3)]
    return dict(P=Gram(stacked), q=rng.normal(size=n), lb=-1, quadratic=quadratic), F, G


def lower(problem):
    return problem._lower("variational")


@pytest.mark.parametrize("method", ["auto", "smoothing-newton"])
def test_finds_the_planted_solution_and_multipliers(method):
    arguments, x, prices = planted()
    result = gnep.solve(QCQP(**arguments), method)
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    prices.update(l=np.maximum(-prices["A"], 0), u=np.maximum(prices["A"], 0))
    for name, expected in prices.items():
        np.testing.assert_allclose(result.multiplier(name), expected, atol=1e-5)
    assert result.objective == pytest.approx(x @ arguments["P"] @ x / 2 + arguments["q"] @ x + 2)


def test_without_quadratic_constraints_the_form_is_affine_and_skew():
    arguments, _, _ = planted()
    form = lower(QCQP(**{**arguments, "quadratic": ()}))
    assert form.affine
    assert form.layout.multipliers == 8
    matrix = form.matrix.to_dense()
    np.testing.assert_allclose(matrix + matrix.T, np.pad(2 * arguments["P"], (0, 8)))


@pytest.mark.parametrize("arguments", [planted()[0], long_factors()[0]], ids=["short", "long"])
def test_the_jacobian_is_exact_and_keeps_its_pattern(arguments):
    form = lower(QCQP(**arguments))
    z, step = np.random.default_rng(0).normal(size=(2, form.size))
    jacobian = form.jacobian(z)
    # Central differences are exact for a quadratic map.
    difference = (form.value(z + step) - form.value(z - step)) / 2
    np.testing.assert_allclose(jacobian @ step, difference, atol=1e-10)
    assert jacobian.to_scipy().has_canonical_format
    assert form.jacobian(0 * z).pattern is jacobian.pattern


@pytest.mark.parametrize("method", ["auto", "smoothing-newton"])
def test_long_factors_stay_factors(method):
    arguments, F, G = long_factors()
    problem = QCQP(**arguments)
    form = lower(problem)
    assert form.jacobian(np.ones(form.size)).pattern.entries < 20 * 400
    result = gnep.solve(problem, method)
    assert result.success
    x, (price, idle) = result.x, result.multiplier("quadratic")
    gradient = F.T @ (F @ x) + x + arguments["q"] + price * G.T @ (G @ x)
    assert np.abs(np.minimum(x + 1, gradient)).max() < 1e-7
    assert (np.sum((G @ x) ** 2) / 2, idle) == pytest.approx((0.01, 0), abs=1e-7)
    assert result.objective == pytest.approx(
        (np.sum((F @ x) ** 2) + x @ x) / 2 + arguments["q"] @ x
    )


@pytest.mark.parametrize("density", [0.05, 1])
def test_least_squares_by_its_factor(density):
    F = sp.random_array((300, 20), density=density, rng=np.random.default_rng(0))
    y = np.cos(np.arange(300))
    result = gnep.solve(QCQP(Gram(F), -F.T @ y))
    np.testing.assert_allclose(result.x, np.linalg.lstsq(F.toarray(), y)[0], atol=1e-7)


@pytest.mark.parametrize("P", [None, 0, np.zeros((2, 2)), sp.csr_array((2, 2))])
@pytest.mark.parametrize("a", [[1, 2], [[1], [2]], np.c_[[1, 2]], sp.csc_array([[1], [2]])])
def test_zero_matrices_and_columns(P, a):
    result = gnep.solve(QCQP(P, [-1, -1], lb=0, quadratic=[(P, a, -3)]))
    np.testing.assert_allclose(result.x, [3, 0], atol=1e-7)


def test_only_the_symmetric_part_counts_and_a_triangle_is_pointed_out():
    result = gnep.solve(QCQP([[2, 3], [-1, 2]], [-3, -3]))
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-8)
    with pytest.warns(UserWarning, match="P is triangular"):
        result = gnep.solve(QCQP([[2, 2], [0, 2]], [-3, -3]))
    np.testing.assert_allclose(result.x, [1, 1], atol=1e-8)


def squared_differences(n, shift):
    """Sparse, singular and not diagonally dominant, plus a multiple of the identity."""
    second = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return second.T @ second + shift * sp.eye_array(n)


def low_rank(dtype):
    F = np.random.default_rng(0).normal(size=(3, 60)).astype(dtype)
    return F.T @ F


@pytest.mark.parametrize(
    "P",
    [
        [[-1]],
        [[0, 1], [1, 0]],
        np.diag([1e6, -1e-3]),
        [[1, 1.00001], [1.00001, 1]],
        [[1e-6, 2], [2, 1e6]],
        low_rank(float) - 1e-3 * np.eye(60),
        squared_differences(500, -1e-4),
    ],
)
def test_a_nonconvex_problem_is_refused(P):
    n = np.shape(P)[0]
    with pytest.raises(ValueError, match=r"^P is not positive semidefinite"):
        QCQP(P, np.zeros(n))
    convex = (squared_differences(n, 0) if n > 2 else np.ones((n, n)), None, 0)
    with pytest.raises(ValueError, match=r"P of quadratic\[2\] is not positive semidefinite"):
        QCQP(None, np.zeros(n), quadratic=[convex, (None, 0, 0), (P, None, 0), convex])


@pytest.mark.parametrize(
    "P", [low_rank(float), low_rank(np.float32), np.diag([1, -1e-17]), squared_differences(500, 0)]
)
def test_rounding_errors_pass_as_convex(P):
    n = P.shape[0]
    assert lower(QCQP(P, np.zeros(n), quadratic=[(P, None, 0)])).size == n + 1


@pytest.mark.parametrize("path", public_files("qp"))
def test_every_maros_meszaros_problem_is_accepted_and_stated_exactly(path):
    data = dict(np.load(path))
    P, A = stored_matrix(data, "P"), stored_matrix(data, "A")
    form = lower(QCQP(P, A=A, **{name: data[name] for name in ("q", "r", "l", "u", "lb", "ub")}))
    z = np.random.default_rng(0).random(form.size)
    x, y = form.layout.x(z), form.layout.multiplier(z, "A")
    np.testing.assert_allclose(form.value(z)[: len(x)], P @ x + data["q"] + A.T @ y, 1e-9, 1e-8)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        (dict(P=np.eye(3)), ValueError, "P has shape"),
        (dict(P=Gram(np.ones((1, 3)))), ValueError, "the factor of P has shape"),
        (dict(q=[]), ValueError, "at least one variable"),
        (dict(r=[1, 2]), ValueError, "r must be one number"),
        (dict(l=0), ValueError, "there is no A"),
        (dict(A=np.eye(2), l=[0, 2], u=1), ValueError, r"l\[1\] = 2"),
        (dict(quadratic=3), TypeError, "list of triples"),
        (dict(quadratic=(np.eye(2), [0, 0], 1)), TypeError, "item 0"),
        (dict(quadratic=[(0, np.ones(3), 0)]), ValueError, r"a of quadratic\[0\] has shape"),
        (dict(quadratic=[(0, np.eye(2), 0)]), ValueError, r"a of quadratic\[0\] has shape"),
        (dict(quadratic=[(0, 0, 0), (0, 0, np.nan)]), ValueError, r"b of quadratic\[1\]"),
        (dict(quadratic=[(0, 0, 0), (Gram([1, INF]), 0, 0)]), ValueError, r"of quadratic\[1\]"),
        (dict(quadratic=[(1j * np.eye(2), 0, 0)]), TypeError, r"quadratic\[0\] must hold real"),
    ],
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        QCQP(**{"P": np.eye(2), "q": [0, 0], **changes})


def assert_same_form(first, second):
    z = np.random.default_rng(0).random(first.size)
    np.testing.assert_allclose(first.value(z), second.value(z), atol=1e-12)
    np.testing.assert_array_equal([first.lb, first.ub], [second.lb, second.ub])


@pytest.mark.parametrize(
    "changes",
    [dict(q=1, lb=-9), dict(l=-1, u=1), dict(A=np.ones((7, 12))), dict(P=Gram(np.ones(12)))],
)
def test_an_update_equals_a_new_problem_and_spares_the_old(changes):
    arguments, _, _ = planted()
    problem = QCQP(**arguments)
    assert_same_form(lower(problem._updated(changes)), lower(QCQP(**{**arguments, **changes})))
    assert_same_form(lower(problem), lower(QCQP(**arguments)))


def test_new_vectors_keep_the_pattern():
    problem = QCQP(**planted()[0])
    updated = problem._updated({"b": -5, "q": 0})
    z = np.ones(lower(problem).size)
    assert lower(updated).jacobian(z).pattern is lower(problem).jacobian(z).pattern
    np.testing.assert_array_equal(lower(updated).value(0 * z)[-4:], 5)
    with pytest.raises(ValueError, match="no parameter 'c'"):
        problem._updated({"c": 0})


@pytest.mark.parametrize("names", [["q"], ["r"], ["b"], ["l", "u"], ["lb", "ub"]])
def test_parameter_derivatives_match_differences(names):
    problem = QCQP(**{**planted()[0], "lb": -9, "ub": 9})
    form, values = lower(problem), problem._parameters()
    rng = np.random.default_rng(0)
    z, step = rng.normal(size=form.size), rng.normal(size=values[names[0]].shape)
    moved = lower(problem._updated({name: values[name] + step for name in names}))
    found = [problem._differentiate(form, z, name) for name in names]
    bounds = [
        np.clip(a, -99, 99) - np.clip(b, -99, 99)
        for a, b in ((moved.lb, form.lb), (moved.ub, form.ub))
    ]
    for k, change in enumerate([moved.value(z) - form.value(z), *bounds]):
        predicted = sum(d[k] @ step.ravel() for d in found if d[k] is not None)
        np.testing.assert_allclose(change, predicted, atol=1e-12)


@pytest.mark.parametrize("arguments", [planted()[0], long_factors()[0]], ids=["short", "long"])
def test_a_problem_survives_pickling_and_storing(arguments):
    problem = QCQP(**arguments)
    assert_same_form(pickle.loads(pickle.dumps(lower(problem))), lower(problem))
    assert_same_form(lower(pickle.loads(pickle.dumps(problem))), lower(problem))
    assert_same_form(lower(QCQP(**problem._constructor_arguments())), lower(problem))


def test_rows_are_named_as_the_user_wrote_them():
    layout = lower(QCQP(**planted()[0])).layout
    assert [layout.describe(row) for row in (3, 12, 13, 15, 21)] == [
        "variable x[3]",
        "constraint A[0] x = u[0]",
        "constraint A[1] x <= u[1]",
        "constraint A[3] x >= l[3]",
        "constraint quadratic[1]",
    ]
