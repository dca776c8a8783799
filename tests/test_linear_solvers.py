"""Each back end alone against a residual from SciPy, then the choice among them."""

import os

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gnep
from gnep import _threads
from gnep._core import graphs, ordering
from gnep._linalg import backend, choice, cholmod
from gnep._linalg.front_tree import FrontTree
from gnep._linalg.pivoting import PivotingSolver
from gnep._linalg.supernodal import SupernodalSolver
from gnep._linalg.system import NewtonSystem
from gnep._sparse import Matrix
from gnep.library import workloads

needs_cholmod = pytest.mark.skipif(
    cholmod.module() is None and not os.environ.get("GNEP_REQUIRE_CHOLMOD"),
    reason="scikit-sparse is not installed",
)


def chain(n):
    return sp.diags_array([-1.0, -2, 6, 1, -1], offsets=[-2, -1, 0, 1, 2], shape=(n, n))


def many_constraints(skew):
    game = workloads.dense_game(20, 7, 300)
    return sp.block_array(
        [[sp.csr_array(game.Q), game.A.T * (1 if skew else 1.1)], [-game.A, None]]
    )


def uneven_markets():
    rng = np.random.default_rng(0)
    markets = rng.choice(60, 3000, p=np.arange(1, 61) / 1830)
    S = sp.csr_array((np.ones(3000), (markets, np.arange(3000))), shape=(60, 3000))
    Q = sp.kron(sp.eye_array(1000), np.ones((3, 3)) + np.eye(3))
    return sp.block_array([[Q, S.T], [-S, sp.eye_array(60)]])


MATRICES = {
    "charging": (lambda: workloads.charging(203, potential=False).lcp().M, "blocks + dense"),
    "cournot": (lambda: workloads.cournot(20, potential=False).lcp().M, "blocks + sparse-l"),
    "uneven markets": (uneven_markets, "blocks + dense"),
    "copies": (lambda: sp.block_diag([chain(6)] * 41), "blocks"),
    "obstacle": (lambda: workloads.obstacle(130).M, "sparse-ldl"),
    "control": (lambda: workloads.control(9, 150).lcp().M, "sparse-ldl"),
    "swirl": (lambda: sp.kronsum(chain(70), chain(70)), "sparse-lu"),
    "chain": (lambda: chain(500), "banded"),
    "constraints": (lambda: many_constraints(True), "diagonal + dense"),
    "owned constraints": (lambda: many_constraints(False), "diagonal + dense"),
    "dense": (lambda: sp.csr_array(workloads.dense_game(30, 10, 1).Q), "dense"),
}


def relative_residual(solver, A, threads=2):
    """Of one factorization and solve, with no refinement to hide an error; and the solution."""
    n = A.shape[0]
    diagonal, rhs, x = *np.random.default_rng(0).uniform(0.5, 2, (2, n)), np.empty(n)
    with _threads.limited_to(threads, hold_blas=True):
        assert solver.factor(Matrix.from_scipy(A).values, diagonal)
        solver.solve(rhs, x)
    return np.abs(A @ x + diagonal * x - rhs).max() / np.abs(x).max(), x


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("name", MATRICES)
def test_structure_is_found_and_solved(name, shuffled):
    make, expected = MATRICES[name]
    A = sp.csr_array(make())
    if shuffled:
        order = np.random.default_rng(1).permutation(A.shape[0])
        A = A[order][:, order]
    solver = choice.choose(Matrix.from_scipy(A), "auto")
    residual, x = relative_residual(solver, A)
    assert solver.name.startswith(expected)
    assert residual < 1e-10
    assert_array_equal(relative_residual(solver, A, threads=1)[1], x)


@pytest.mark.parametrize("seed", range(40))
def test_general_back_ends_on_random_patterns(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 9, 60, 250, 700]))
    density = min(1, rng.choice([0, 0.5, 2, 6]) / n)
    A = sp.random_array((n, n), density=density, random_state=rng, format="lil")
    if seed % 4 == 0:
        A[rng.integers(n)] = rng.random(n)
    A = sp.csr_array(A + A.T if seed % 2 else A)
    A = sp.csr_array(A / (3 * max(abs(A).sum(axis=1).max(), 1)))
    matrix = Matrix.from_scipy(A)
    solvers = [choice.choose(matrix, name) for name in ("auto", "dense", "banded", "sparse-lu")]
    solvers += [SupernodalSolver(matrix.pattern)]
    solvers += [PivotingSolver(matrix.pattern, FrontTree(matrix.pattern).order)]
    for solver in solvers:
        assert relative_residual(solver, A)[0] < 1e-12, solver.name


def test_the_order_has_no_more_fill_than_superlu_finds():
    A = workloads.obstacle(60).M
    graph = graphs.undirected(A.indptr, A.indices, A.indptr, A.indices)
    none = np.zeros(3600, bool)
    _, _, pivots, rest = ordering.minimum_fill(*graph, np.ones(3600, np.int32), none, none, np.inf)
    theirs = sp.linalg.splu(A, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).L.nnz
    assert pivots.sum() == 3600
    assert (pivots * (rest + (pivots + 1) / 2)).sum() <= 1.05 * theirs


@pytest.mark.parametrize(("pairs", "fallback"), [(150, "dense"), (600, "pivoting-lu")])
def test_a_bad_factorization_falls_back_to_pivoting(pairs, fallback):
    # Each diagonal entry cancels the regularization, and so leaves a zero pivot.
    A = sp.kron(sp.eye_array(pairs), [[0, 1.0], [1, 0]], format="csr")
    system, rhs = NewtonSystem("sparse-lu"), np.arange(2.0 * pairs)
    assert system.factor(Matrix.from_scipy(A), np.full(2 * pairs, -SupernodalSolver.regularization))
    assert_allclose(A @ system.solve(rhs), rhs, atol=1e-6)
    assert system.name == fallback


def test_refinement_removes_the_regularization_and_analysis_happens_once():
    A = sp.csr_array(workloads.control(4, 40).lcp().M)
    system, rhs = NewtonSystem(), np.ones(A.shape[0])
    for weight in (1.0, 2.0):
        diagonal = np.r_[np.zeros(3 * 164), np.full(164, weight)]
        assert system.factor(Matrix.from_scipy(A), diagonal)
        x = system.solve(rhs, accuracy=1e-13)
        assert_allclose(A @ x + diagonal * x, rhs, atol=1e-11)
        assert_allclose(system.product, A @ x, atol=1e-11)
    assert system.stats["analyses"] == 1


def test_row_scales_may_be_zero():
    A, scale = sp.csr_array(chain(200)), np.arange(200.0) % 3
    system, rhs = NewtonSystem(), np.ones(200)
    assert system.factor(Matrix.from_scipy(A), np.full(200, 2.0), scale)
    x = system.solve(rhs)
    assert_allclose(scale * (A @ x) + 2 * x, rhs, atol=1e-11)


@pytest.mark.parametrize("name", ["dense", "banded", "sparse-lu"])
def test_a_named_back_end_is_used(name):
    lcp = workloads.obstacle(14, wind=5)
    result = gnep.solve(gnep.LCP(*lcp), linear_solver=name)
    assert result.linear_solver == name
    assert workloads.natural_residual(lcp.M @ result.x + lcp.q, result.x, lcp.lb, lcp.ub) <= 1e-8


@pytest.mark.parametrize("name", ["auto", "dense", "banded", "sparse-lu"])
def test_a_factorization_that_cannot_fit_is_refused_with_the_estimate(name, monkeypatch):
    monkeypatch.setattr(backend, "memory_bytes", lambda: 1e6)
    with pytest.raises(MemoryError, match=r"needs at least .* GB"):
        gnep.solve(gnep.LCP(*workloads.obstacle(100)), linear_solver=name)


@needs_cholmod
def test_cholmod_solves_a_positive_definite_problem():
    lcp = workloads.obstacle(30)
    result = gnep.solve(gnep.LCP(*lcp), linear_solver="cholmod")
    assert result.linear_solver == "cholmod"
    assert workloads.natural_residual(lcp.M @ result.x + lcp.q, result.x, lcp.lb, lcp.ub) <= 1e-8


@needs_cholmod
def test_auto_takes_cholmod_for_a_dear_symmetric_factorization(monkeypatch):
    monkeypatch.setattr(choice, "_CHEAPEST_FOR_CHOLMOD", 0)
    assert gnep.solve(gnep.LCP(*workloads.obstacle(30))).linear_solver == "cholmod"
    assert gnep.solve(gnep.LCP(*workloads.obstacle(30, wind=5))).linear_solver != "cholmod"


@needs_cholmod
def test_cholmod_gives_way_on_an_indefinite_matrix():
    A, system = sp.csr_array(workloads.obstacle(15).M), NewtonSystem("cholmod")
    assert system.factor(Matrix.from_scipy(A), np.full(225, -3.3))
    x = system.solve(np.ones(225))
    assert_allclose(A @ x - 3.3 * x, 1, atol=1e-9)
    assert system.name != "cholmod"


def test_without_cholmod_asking_says_how_to_install_and_auto_works(monkeypatch):
    monkeypatch.setattr(cholmod, "module", lambda: None)
    monkeypatch.setattr(choice, "_CHEAPEST_FOR_CHOLMOD", 0)
    problem = gnep.LCP(*workloads.obstacle(30))
    with pytest.raises(ImportError, match="libsuitesparse-dev"):
        gnep.solve(problem, linear_solver="cholmod")
    assert gnep.solve(problem).success
