"""Patterns and sequences of matrices that lead the analysis astray."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gnep import _memory
from gnep._linalg import banded, choice, cholmod
from gnep._linalg.front_tree import FrontTree
from gnep._linalg.supernodal import SupernodalSolver
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix


def path(n):
    return sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(n, n))


def test_a_dense_column_never_reaches_the_quadratic_ordering(monkeypatch):
    monkeypatch.setattr(banded, "reverse_cuthill_mckee", lambda _: pytest.fail("it was ordered"))
    matrix = Matrix.from_scipy(sp.block_array([[path(2000), np.ones((2000, 1))], [None, [[1.0]]]]))
    assert isinstance(choice.choose(matrix, "auto"), SupernodalSolver)

    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e6)
    with pytest.raises(MemoryError, match="banded"):
        choice.choose(Matrix.from_scipy(matrix.to_scipy().T), "banded")


def test_many_constraints_on_the_middle_of_a_chain_cause_no_dense_front():
    stages, count = 12_000, 2000
    A = sp.coo_array(
        (np.ones(count), (np.arange(count), np.full(count, stages // 2))), shape=(count, stages)
    )
    pattern = Matrix.from_scipy(sp.block_array([[path(stages), A.T], [-A, None]])).pattern
    assert FrontTree(pattern).widest < count / 10


def test_the_threads_share_one_large_front(monkeypatch):
    monkeypatch.setattr("gnep._linalg.front_tree._CORES", 2)
    tree = FrontTree(Matrix.from_dense(np.ones((600, 600))).pattern)
    assert (len(tree.top), len(tree.tasks)) == (1, 0)


@pytest.mark.parametrize("huge", [np.inf, 1e50])
def test_a_huge_entry_does_not_spoil_the_scale_of_later_matrices(huge):
    system, first = NewtonSystem(), Matrix.from_dense(np.diag([huge, 1.0]))
    system.factor(first, np.zeros(2))
    assert system.factor(Matrix(first.pattern, np.ones(2)), np.zeros(2))
    assert_allclose(system.solve(np.ones(2)), 1)


def test_a_fallback_that_does_not_fit_in_memory_is_passed_over(monkeypatch):
    matrix = Matrix.from_scipy(sp.block_diag([path(4)] * 60))
    blocks = choice.choose(matrix, "auto")
    assert choice.fallback(matrix.pattern, blocks) is not None
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e3)
    assert choice.fallback(matrix.pattern, blocks) is None


def test_a_refusal_for_lack_of_memory_holds_on_a_second_try(monkeypatch):
    matrix = Matrix.from_dense(np.ones((200, 200)))
    solver = SupernodalSolver(matrix.pattern, use_symmetry=False)
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e3)
    for _ in range(2):
        with pytest.raises(MemoryError):
            solver.factor(matrix.values, np.zeros(200))


class NewerFactor:
    """Stands in for the CholeskyFactor of scikit-sparse 0.5, and objects to its pitfalls."""

    def __init__(self, matrix, *, order=None, **_):
        assert order is not None, "the natural order would be used"
        self.matrix = None

    def copy(self):
        return NewerFactor(None, order="default")

    def factorize(self, lower):
        assert self.matrix is None, "a second factorization would be simplicial"
        self.matrix = (lower + sp.tril(lower, -1).T).toarray()

    def solve(self, rhs):
        if not np.isfinite(self.matrix).all():
            raise ArithmeticError
        warnings.warn("nearly singular", UserWarning, stacklevel=1)
        return np.linalg.solve(self.matrix, rhs)


@pytest.mark.filterwarnings("error")
def test_the_newer_scikit_sparse_is_ordered_supernodal_and_quiet(monkeypatch):
    newer = SimpleNamespace(
        cho_factor=None,
        CholeskyFactor=NewerFactor,
        CholmodWarning=UserWarning,
        CholmodError=ArithmeticError,
    )
    monkeypatch.setattr(cholmod, "module", lambda: newer)
    matrix, x = Matrix.from_scipy(path(9)), np.empty(9)
    solver = cholmod.CholmodSolver(matrix.pattern)
    for shift in (0.0, 2.0):
        assert solver.factor(matrix.values, np.full(9, shift))
        solver.solve(np.ones(9), x)
        assert_allclose(matrix @ x + shift * x, 1)
    solver.factor(matrix.values, np.full(9, np.inf))
    solver.solve(np.ones(9), x)
    assert np.isnan(x).all()
