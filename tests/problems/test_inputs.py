"""What the matrix problems and `solve` accept, and how they refuse the rest."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gnep
from gnep import LCP, MCP, QuadraticGame

M, Q, X = np.array([[2, 1], [0, 3]]), np.array([-4.0, -6]), [1, 2]
EYE, NAN, INF = np.eye(2), np.nan, np.inf


def game(sizes=(1, 1), Q=EYE, c=0, **more):
    return QuadraticGame(sizes, Q, c, **more)


def solve(*method, **settings):
    return gnep.solve(LCP(M, Q), *method, **settings)


def corrupted(kind, **parts):
    matrix = kind(EYE)
    for name, value in parts.items():
        getattr(matrix, name)[:] = value
    return matrix


WRONG_VALUES = [
    (lambda: LCP([[1, NAN], [0, 1]], Q), r"M\[0, 1\] is nan"),
    (lambda: LCP(sp.csc_array([[1, 0], [INF, 1]]), Q), r"M\[1, 0\] is inf"),
    (lambda: LCP(np.ones((2, 3)), Q), "M must be square"),
    (lambda: LCP(np.ones((2, 2, 2)), Q), "M must be a matrix"),
    (lambda: LCP([], []), "M must be square and not empty"),
    (lambda: LCP([[1, 2], [3]], Q), "M is not a rectangular"),
    (lambda: LCP(np.ma.masked_equal(M, 0), Q), "M has masked"),
    (lambda: LCP(corrupted(sp.csr_array, indices=[0, 9]), Q), "M is not a well-formed"),
    (lambda: LCP(corrupted(sp.csc_array, indices=[0, -1]), Q), "M is not a well-formed"),
    (lambda: LCP(corrupted(sp.csr_array, indptr=[0, 9, 2]), Q), "M is not a well-formed"),
    (lambda: LCP(corrupted(sp.coo_array, row=[0, 9]), Q), "M is not a well-formed"),
    (lambda: LCP(M, [0, INF]), r"q\[1\] is inf"),
    (lambda: LCP(M, [1, 2, 3]), "q has 3 entries, but needs 2"),
    (lambda: LCP(M, EYE), "q must be a vector"),
    (lambda: LCP(M, pd.Series([1, NAN])), r"q\[1\] is nan"),
    (lambda: LCP(M, Q, lb=[0, NAN]), r"lb\[1\] is nan"),
    (lambda: LCP(M, Q, ub=NAN), "ub is nan"),
    (lambda: LCP(M, Q, ub=[1, 2, 3]), "ub has 3 entries"),
    (lambda: LCP(M, Q, lb=[0, 2], ub=1), "cross at index 1"),
    (lambda: LCP(M, Q, lb=INF), "cross at index 0"),
    (lambda: MCP(abs, 0), "n must be at least 1"),
    (lambda: MCP(abs, 2, sparsity=np.eye(3)), "sparsity has shape"),
    (lambda: gnep.solve(MCP(lambda x: np.ones(3), 2)), "f returned 3 values"),
    (lambda: gnep.solve(MCP(lambda x: x - 3, 2, lambda x: np.eye(3))), "jac returned shape"),
    (lambda: gnep.solve(MCP(lambda x: x - 3, 2, lambda x: sp.eye_array(3))), "jac.* has shape"),
    (lambda: game([1, 2]), "sizes add up to 3"),
    (lambda: game([2, 0]), r"sizes\[1\] is 0"),
    (lambda: game([0.5, 1.5]), r"sizes\[0\] is 0.5"),
    (lambda: game([]), "sizes is empty"),
    (lambda: game(c=[0, NAN]), r"c\[1\] is nan"),
    (lambda: game(A=EYE), "A is given without b"),
    (lambda: game(beq=1), "beq is given without Aeq"),
    (lambda: game(A=np.ones((1, 3)), b=1), "A has shape"),
    (lambda: game(A=EYE, b=[1, 2, 3]), "b has 3 entries"),
    (lambda: game(A=EYE, b=1, owner=[0, 2]), r"owner\[1\] is 2"),
    (lambda: game(Aeq=EYE, beq=1, owner_eq=[0, 0]), r"owner_eq\[1\]"),
    (lambda: game(low_rank=(np.ones((2, 2)), np.ones((1, 2)))), "low_rank's C has shape"),
    (lambda: solve("newton"), "method must be one of"),
    (lambda: solve(x0=[1, 2, 3]), "x0 has 3 entries"),
    (lambda: solve(x0=[1, NAN]), r"x0\[1\] is nan"),
    (lambda: solve(x0=gnep.solve(LCP(np.eye(3), 1))), "x0 has 3 entries"),
    (lambda: solve(tol=0), "tol must be positive"),
    (lambda: solve(tol=NAN), "tol must be positive"),
    (lambda: solve(max_iter=-1), "max_iter must be at least 0"),
    (lambda: solve(time_limit=-1), "time_limit must be"),
    (lambda: solve(threads=0), "threads must be at least 1"),
    (lambda: solve(equilibrium="nash"), "equilibrium must be"),
    (lambda: solve(linear_solver="lu"), "linear_solver must be one of"),
]
WRONG_TYPES = [
    (lambda: LCP(M * 1j, Q), "M must hold real numbers, not complex"),
    (lambda: LCP(sp.csr_array(M * 1j), Q), "M must hold real numbers, not complex"),
    (lambda: LCP(M.astype(object), Q), "M must hold real numbers"),
    (lambda: LCP(None, Q), "M must hold real numbers"),
    (lambda: LCP(M, ["1", "2"]), "q must hold real numbers, not text"),
    (lambda: LCP(M, Q, lb=1j), "lb must hold real numbers"),
    (lambda: MCP(3, 2), "f must be a function"),
    (lambda: MCP(abs, 2.0), "n must be a whole number"),
    (lambda: MCP(abs, 2, EYE), "jac must be a function"),
    (lambda: gnep.solve(MCP(lambda x: None, 2)), "f must return real numbers"),
    (lambda: game(low_rank=EYE), "low_rank must be a pair"),
    (lambda: gnep.solve((M, Q)), "problem must be"),
    (lambda: solve(gnep.methods.Lemke), "method must be .* called"),
    (lambda: solve(EYE), "method must be"),
    (lambda: solve(tol="1e-8"), "tol must be a number"),
    (lambda: solve(max_iter=2.5), "max_iter must be a whole number"),
    (lambda: solve(callback=True), "callback must be a function"),
    (lambda: gnep.Solver(LCP(M, Q), tolerance=1), "tolerance"),
]


@pytest.mark.parametrize(
    ("kind", "call", "message"),
    [(ValueError, *case) for case in WRONG_VALUES] + [(TypeError, *case) for case in WRONG_TYPES],
)
def test_bad_input_is_named(kind, call, message):
    with pytest.raises(kind, match=message):
        call()


@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
def test_every_sparse_format_and_dtype(form, kind):
    for dtype in np.int8, np.uint8, np.int64, np.float32, np.float64, np.longdouble:
        assert_allclose(gnep.solve(LCP(kind(M.astype(dtype)).asformat(form), Q)).x, X)
    assert_allclose(gnep.solve(LCP(kind(M > 0).asformat(form), [-3, -2])).x, X)


@pytest.mark.parametrize(
    "matrix",
    [
        M.tolist(),
        M.astype(">f8"),
        M.astype(np.float16),
        np.asfortranarray(M, float),
        np.array([[3.0, 0], [1, 2]])[::-1, ::-1],
        M.view(np.matrix),
        pd.DataFrame(M),
        sp.csr_array(([1.0, 1, 1, 0, 3], np.int64([1, 0, 0, 0, 1]), np.int64([0, 3, 5]))),
    ],
)
def test_other_ways_to_hold_a_matrix(matrix):
    assert_allclose(gnep.solve(LCP(matrix, Q)).x, X)


def test_repeated_entries_are_summed_without_overflow():
    matrix = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert_allclose(gnep.solve(LCP(matrix, -400)).x, [2])


@pytest.mark.parametrize(
    "hold",
    [
        tuple,
        lambda v: np.reshape(v, (-1, 1)),
        lambda v: np.repeat(v, 2)[::2],
        lambda v: pd.Series(v, index=[7, 3]),
        lambda v: pd.Series(v, dtype="Int64"),
        lambda v: sp.csr_array([v]),
    ],
)
def test_ways_to_hold_a_vector(hold):
    problem = LCP(M, hold([-4, -9]), hold([0, 1]), hold([5, 2]))
    assert_allclose(gnep.solve(problem, x0=hold([3, 1])).x, X)


def test_the_callers_arrays_are_neither_changed_nor_kept():
    unsorted = sp.csr_array(([1.0, 1, 1, 3], [1, 0, 0, 1], [0, 3, 4]))
    given = dict(
        c=Q.copy(), A=np.ones((1, 2)), b=np.array([9.0]), lb=np.zeros(2), ub=np.ones(2) * 5
    )
    x0 = np.array([-1.0, 7])
    arrays = [unsorted.data, unsorted.indices, x0, *given.values()]
    before = [array.copy() for array in arrays]
    problems = game(Q=unsorted, **given), LCP(unsorted, given["c"], given["lb"], given["ub"])
    for problem in problems:
        gnep.solve(problem, x0=x0)
        gnep.solve(problem, "interior-point", x0=x0)
    for array, copy in zip(arrays, before, strict=True):
        assert_array_equal(array, copy)
        array.fill(-7)
    for problem in problems:
        assert_allclose(gnep.solve(problem).x, X)
