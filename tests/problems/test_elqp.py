"""ELQP, judged by its saddle function and best responses written here."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize

import gnep
from gnep import ELQP
from gnep.library import workloads

DATA = ("A", "B", "b", "C", "c", "D", "P", "p", "q")


def control(n=3, stages=5):
    data = workloads.control(n, stages)
    return {name: getattr(data, name) for name in DATA} | dict(u_lb=-1, u_ub=1, v_lb=0, v_ub=10)


def ragged():
    """Stages of different sizes, with full and diagonal curvature, and all four polyhedra."""
    rng = np.random.default_rng(0)
    n, k, m = [2, 3, 1, 2], [2, 1, 3, 2], [2, 0, 3, 2]
    draw = rng.standard_normal

    def curvature(sizes):
        return [
            np.eye(s) + np.ones((s, s)) if i % 2 else np.arange(1.0, s + 1)
            for i, s in enumerate(sizes)
        ]

    return dict(
        A=[None] + [draw((n[i], n[i - 1])) for i in (1, 2, 3)],
        B=[draw(shape) for shape in zip(n, k, strict=True)],
        C=[sp.csr_array(draw(shape)) for shape in zip(m, n, strict=True)],
        D=[draw((m[i], k[i + 1])) for i in (0, 1, 2)] + [None],
        b=[draw(s) for s in n], c=[draw(s) for s in n],
        p=[3 * draw(s) for s in k], q=[3 * draw(s) for s in m],
        P=curvature(k), Q=curvature(m),
        u_lb=-1, u_ub=[[1, None], 2, None, 1], v_lb=None, v_ub=2,
        u_A=[None, None, [[1, 1, 1], [-1, -1, -1]], None], u_b=[None, None, [0.1, 0.1], None],
        u_Aeq=[[[1, -1]], None, None, None], u_beq=[[0.5], None, None, None],
        v_A=[[[1, 1], [-1, -1]], None, None, None], v_b=0.2,
        v_Aeq=[None, None, [[1, 2, 0]], None], v_beq=1,
    )  # fmt: skip


def saddle(data, u, v):
    """J and the states, stage by stage."""
    total, states = 0.0, []
    for i in range(len(u)):
        P, Q = (np.diag(M[i]) if M[i].ndim == 1 else M[i] for M in (data["P"], data["Q"]))
        x = data["B"][i] @ u[i] + data["b"][i] + (data["A"][i] @ states[-1] if i else 0)
        excess = data["q"][i] - data["C"][i] @ x
        excess -= data["D"][i] @ u[i + 1] if i + 1 < len(u) else 0
        total += u[i] @ (data["p"][i] + P @ u[i] / 2) + v[i] @ (excess - Q @ v[i] / 2)
        total -= data["c"][i] @ x
        states.append(x)
    return total, states


def least(cost, like, bounds, equality, inequality):
    """The minimum over one player's stages, by SLSQP."""
    cuts = np.cumsum([len(stage) for stage in like])
    rules = [
        {"type": kind, "fun": lambda y, rule=rule: rule(np.split(y, cuts[:-1]))}
        for kind, rule in (("eq", equality), ("ineq", inequality))
    ]
    found = minimize(
        lambda y: cost(np.split(y, cuts[:-1])), np.zeros(cuts[-1]),
        bounds=bounds, constraints=rules, method="SLSQP", tol=1e-11,
    )  # fmt: skip
    return found.fun


def lower(problem):
    return problem._lower("variational")


def assert_same_form(first, second):
    first, second = lower(first), lower(second)
    np.testing.assert_array_equal(first.matrix.to_dense(), second.matrix.to_dense())
    for part in ("offset", "lb", "ub"):
        np.testing.assert_array_equal(getattr(first, part), getattr(second, part))


@pytest.mark.parametrize("method", ["auto", "smoothing-newton"])
def test_ragged_stages_and_polyhedra_give_a_saddle_point(method):
    data = ragged()
    result = gnep.solve(ELQP(**data), method)
    assert result.success
    u, v = result.value("u"), result.value("v")
    value, states = saddle(data, u, v)
    np.testing.assert_allclose(np.concatenate(result.value("x")), np.concatenate(states), atol=1e-7)
    dual = least(
        lambda y: saddle(data, y, v)[0], u,
        [(-1, top) for top in (1, None, 2, None, None, None, 1, 1)],
        lambda y: y[0][0] - y[0][1] - 0.5, lambda y: 0.1 + np.array([1, -1]) * y[2].sum(),
    )  # fmt: skip
    primal = -least(
        lambda y: -saddle(data, u, y)[0], v, [(None, 2)] * 7,
        lambda y: y[2][0] + 2 * y[2][1] - 1, lambda y: 0.2 + np.array([1, -1]) * y[0].sum(),
    )  # fmt: skip
    reported = [result.objective, result.objectives["primal"], result.objectives["dual"]]
    np.testing.assert_allclose([primal, dual, *reported], value, atol=1e-6)
    assert result.multiplier("u_A")[2].max() > 0.01
    assert result.multiplier("v_A")[0].max() > 0.01


def test_the_control_workload_matches_its_complementarity_problem():
    result = gnep.solve(ELQP(**control(4, 30)))
    assert result.success
    parts = [result.value("u"), result.value("x"), result.multiplier("dynamics"), result.value("v")]
    assert {part.shape for part in parts} == {(31, 4)}
    z, (M, q, lb, ub) = np.ravel(parts), workloads.control(4, 30).lcp()
    assert workloads.natural_residual(M @ z + q, z, lb, ub) <= 1e-8


def test_costates_are_minus_the_derivative_in_b():
    data, step = control(), 1e-5 * np.random.default_rng(0).normal(size=(6, 3))
    low, middle, high = (
        gnep.solve(ELQP(**{**data, "b": data["b"] + k * step}), tol=1e-11) for k in (-1, 0, 1)
    )
    predicted = -np.sum(middle.multiplier("dynamics") * step)
    assert (high.objective - low.objective) / 2 == pytest.approx(predicted, rel=1e-3)


def test_objectives_bracket_the_optimum_at_any_feasible_point():
    data = control()
    problem, Q = ELQP(**data), np.zeros((6, 3))
    layout, optimum = lower(problem).layout, gnep.solve(problem).objective
    u, v = np.random.default_rng(0).random((2, 6, 3))
    value, x = saddle({**data, "Q": Q}, u, v)
    costates = data["c"] + np.einsum("ijk,ij->ik", data["C"], v)
    for i in reversed(range(5)):
        costates[i] += data["A"][i + 1].T @ costates[i + 1]
    z = np.ravel([u, v, x, costates])
    bounds = layout.objectives(z)
    assert layout.objective(z) == pytest.approx(value)
    assert bounds["dual"] < optimum < bounds["primal"]
    gains = [saddle({**data, "Q": Q}, u, unit)[0] for unit in np.eye(18).reshape(18, 6, 3)]
    idle = saddle({**data, "Q": Q}, u, 0 * v)[0]
    assert bounds["primal"] == pytest.approx(idle + 10 * np.maximum(gains - idle, 0).sum())


@pytest.mark.parametrize(("v_ub", "Q", "state"), [(None, 0, 1), (0.25, 0, 0.25), (None, 1, 0.5)])
def test_hard_and_soft_constraints(v_ub, Q, state):
    """Minimize u^2 / 2 with x = u >= 1, kept exactly or penalized in one of two ways."""
    problem = ELQP(
        A=0, B=1, b=0, C=1, c=0, D=0, P=1, p=0, q=1, Q=Q, u_lb=None, u_ub=None, v_lb=0, v_ub=v_ub
    )
    np.testing.assert_allclose(gnep.solve(problem).value("x"), [[state]], atol=1e-7)


def test_the_form_is_monotone_sorted_and_linear_in_the_stages():
    matrix = lower(ELQP(**ragged())).matrix
    assert matrix.to_scipy().has_canonical_format
    assert np.linalg.eigvalsh(matrix.to_dense() + matrix.to_dense().T).min() > -1e-12
    entries = [lower(ELQP(**control(3, stages))).matrix.pattern.entries for stages in (10, 20, 30)]
    assert np.diff(entries).tolist() == [10 * (8 * 9 + 3 * 3)] * 2


@pytest.mark.parametrize("name", DATA)
def test_all_spellings_of_an_argument_agree(name):
    data = control()
    value = data[name]
    spellings = [value.tolist(), list(value), np.asfortranarray(value)]
    if value.ndim == 3:
        spellings.append([sp.coo_array(block) for block in value])
    if name == "P":
        spellings += [value[:, None] * np.eye(3), [sp.diags_array(row) for row in value]]
    for spelling in spellings:
        assert_same_form(ELQP(**{**data, name: spelling}), ELQP(**data))

    first = np.triu(value[0]) if value.ndim == 3 else value[0]
    repeated = ELQP(**{**data, name: np.stack([first] * 6)})
    for shared in [first, first[None], *([sp.csr_array(first)] if value.ndim == 3 else [])]:
        assert_same_form(ELQP(**{**data, name: shared}), repeated)
    if name != "B":
        assert_same_form(ELQP(**{**data, name: None}), ELQP(**{**data, name: 0 * value}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(A=np.ones((5, 3, 3))), r"A has 5 stages, but needs 6; A\[0\]"),
        (dict(P=np.eye(3)), r"P\[None\]"),
        (dict(A=np.ones((6, 3, 2))), r"A\[1\] has shape \(3, 2\), but needs \(3, 3\)"),
        (dict(p=np.ones((6, 2))), r"p\[0\] has 2 entries"),
        (dict(p=np.ones((6, 3, 1, 1))), "too many axes"),
        (dict(q=np.full((6, 3), np.nan)), r"q\[0, 0\] is nan"),
        (dict(P=[[1, 1, 1]] * 4 + [[1, -1, 1]] * 2), r"P\[4\] is not positive semidefinite"),
        (dict(Q=1 - np.eye(3)[None]), r"Q\[0\] is not positive semidefinite"),
        (dict(u_lb=np.eye(6, 3, -2) * 2), r"u_lb\[2, 0\] = 2"),
        (dict(u_A=np.ones((1, 3))), "u_A and u_b must be given together"),
        (dict(B=None), "B is None"),
        (dict(B=np.ones((0, 3, 3))), "at least one stage"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(ValueError, match=words):
        ELQP(**{**control(), **changes})


def test_an_update_equals_a_new_problem_and_spares_the_old():
    problem = ELQP(**control())
    for changes in (dict(b=np.ones((6, 3)), u_ub=2), dict(A=np.eye(3), Q=1)):
        assert_same_form(problem._updated(changes), ELQP(**{**control(), **changes}))
    assert_same_form(problem, ELQP(**control()))
    assert lower(problem._updated({"b": 0})).matrix is lower(problem).matrix
    with pytest.raises(ValueError, match="no parameter 'x0'"):
        problem._updated({"x0": 0})


@pytest.mark.parametrize("name", ["b", "c", "p", "q", "u_b", "v_beq", "u_lb", "v_ub"])
def test_parameter_derivatives_match_differences(name):
    problem = ELQP(**ragged())
    form, value = lower(problem), problem._parameters()[name]
    step = np.random.default_rng(0).random(value.shape)
    moved = lower(problem._updated({name: value + step}))
    found = problem._differentiate(form, np.zeros(form.size), name)
    for derivative, part in zip(found, ("offset", "lb", "ub"), strict=True):
        before, after = (np.clip(getattr(each, part), -99, 99) for each in (form, moved))
        predicted = 0 if derivative is None else derivative @ step.ravel()
        np.testing.assert_allclose(after - before, predicted, atol=1e-12)


@pytest.mark.parametrize("data", [control(), ragged()], ids=["even", "ragged"])
def test_a_problem_survives_pickling_and_storing(data):
    problem = ELQP(**data)
    assert_same_form(pickle.loads(pickle.dumps(problem)), problem)
    assert_same_form(ELQP(**problem._constructor_arguments()), problem)
    layout = pickle.loads(pickle.dumps(lower(problem).layout))
    assert layout.describe(3).startswith("variable u[")
