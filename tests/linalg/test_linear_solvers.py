"""Each back end alone against a residual from SciPy, then the choice among them."""

import os
from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gnep
from gnep import _clock, _memory, _threads
from gnep._core.factor import ordering
from gnep._core.sparse import graphs
from gnep._linalg import choice, cholmod
from gnep._linalg.pivoting import PivotingSolver
from gnep._linalg.regularization import Regularization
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


def roads(faint):
    """Totals of which half have no effect to speak of. Each row is scaled, which hides symmetry."""
    rng = np.random.default_rng(0)
    users = sp.random_array((400, 3000), density=0.02, random_state=rng)
    slopes = sp.diags_array(np.where(np.arange(400) % 2, rng.random(400), faint))
    own = sp.kron(sp.eye_array(3), workloads.obstacle(40).M.tocsr()[:1000, :1000])
    A = sp.block_array([[own, users.T @ slopes], [-users, sp.eye_array(400)]], format="csr")
    A.eliminate_zeros()
    return sp.diags_array(rng.uniform(1, 2, 3400)) @ A


MATRICES = {
    "charging": (lambda: workloads.charging(203, potential=False).lcp().M, "blocks + dense"),
    "cournot": (lambda: workloads.cournot(20, potential=False).lcp().M, "blocks + sparse-lu"),
    "uneven markets": (uneven_markets, "blocks + "),
    "copies": (lambda: sp.block_diag([chain(6)] * 41), "blocks"),
    "obstacle": (lambda: workloads.obstacle(130).M, "sparse-ldl"),
    "control": (lambda: workloads.control(9, 150).lcp().M, "sparse-ldl"),
    "swirl": (lambda: sp.kronsum(chain(70), chain(70)), "sparse-lu"),
    "rotating wind": (lambda: workloads.obstacle(60, swirl=50).M, "sparse-lu"),
    "cube": (lambda: reduce(sp.kronsum, [chain(22) + chain(22).T] * 3), "sparse-ldl"),
    "sinks": (lambda: roads(0), "sparse-ldl"),
    "faint sinks": (lambda: roads(1e-45), "sparse-ldl"),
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
    solvers += [PivotingSolver(matrix.pattern, np.inf)]
    for solver in solvers:
        assert relative_residual(solver, A)[0] < 1e-12, solver.name
    assert relative_residual(choice.choose(matrix, "iterative"), A)[0] < 1e-6


def test_the_order_has_no_more_fill_than_superlu_finds():
    A = workloads.obstacle(60).M
    graph = graphs.undirected(A.indptr, A.indices, A.indptr, A.indices)
    none = np.zeros(3600, bool)
    weights = np.ones(3600, np.int32)
    _, _, pivots, rest = ordering.elimination_tree(*graph, weights, none, none, np.inf)
    theirs = sp.linalg.splu(A, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).L.nnz
    assert pivots.sum() == 3600
    assert (pivots * (rest + (pivots + 1) / 2)).sum() <= 1.05 * theirs


def test_dissection_is_taken_where_it_is_cheaper(monkeypatch):
    pattern = Matrix.from_scipy(MATRICES["cube"][0]()).pattern
    either = SupernodalSolver(pattern).cost
    monkeypatch.setattr("gnep._linalg.ordering._worth_dissecting", lambda *_: False)
    assert either < 0.9 * SupernodalSolver(pattern).cost


def test_a_potential_gets_ldl_under_a_border():
    lcp = workloads.cournot(30).lcp()
    assert gnep.solve(gnep.LCP(*lcp)).linear_solver == "blocks + sparse-ldl"


def cycles(count):
    """Blocks that no pivots on the diagonal can factor, however they are regularized."""
    return sp.kron(sp.eye_array(count), np.roll(np.eye(12), 1, axis=0), format="csr")


@pytest.mark.parametrize(("count", "fallback"), [(20, "dense"), (100, "pivoting-lu")])
def test_a_bad_factorization_falls_back_to_pivoting_for_that_system_alone(count, fallback):
    matrix, rhs = Matrix.from_scipy(cycles(count)), np.arange(12.0 * count)
    system = NewtonSystem("sparse-lu")
    assert system.factor(matrix, np.zeros(len(rhs)))
    assert_allclose(matrix @ system.solve(rhs), rhs, atol=1e-8)
    assert system.name == fallback
    assert system.factor(matrix, np.full(len(rhs), 3.0))
    system.solve(rhs)
    assert system.name == "sparse-lu"
    assert system.error < 1e-12


def test_equations_in_any_order():
    n, rng = 3000, np.random.default_rng(2)
    M = sp.random_array((n, n), density=1.5 / n, random_state=rng, format="csr")
    M.data = rng.normal(size=M.nnz)
    M += 3 * sp.eye_array(n, format="csr")[rng.permutation(n)]
    problem = gnep.LCP(M, rng.normal(size=n), lb=None)
    result = gnep.solve(problem, "interior-point")
    assert result.success
    assert_allclose(M @ gnep.sensitivity(problem, result, "q").jvp(np.ones(n)), -1, atol=1e-8)


def test_exchanges_that_would_cost_too_much_are_refused():
    matrix = Matrix.from_scipy(workloads.obstacle(30).M)
    assert not PivotingSolver(matrix.pattern, 1e3).factor(matrix.values, np.ones(900))


def test_no_recovery_costs_more_than_a_few_factorizations():
    A = sp.block_diag([cycles(10), workloads.obstacle(150).M], format="csr")
    matrix, system = Matrix.from_scipy(A), NewtonSystem("sparse-lu")
    assert system.factor(matrix, np.zeros(A.shape[0]))
    for _ in range(3):
        system.solve(np.arange(A.shape[0], 0, -1.0))
    assert system.error > 1e-3
    assert system.stats["factorizations"] <= 4


def test_regularization_gives_way_to_small_eigenvalues():
    n = 300
    gaps = np.geomspace(1e-13, 1e-10, n)
    pairs = sp.block_array([[sp.eye_array(n)] * 2, [sp.eye_array(n), sp.diags_array(1 + gaps)]])
    matrix, system, errors = Matrix.from_scipy(pairs), NewtonSystem("sparse-lu"), []
    for _ in range(6):
        assert system.factor(matrix, np.zeros(2 * n))
        system.solve(np.r_[np.zeros(n), gaps], accuracy=1e-2)
        errors.append(system.error)
    assert errors[0] > 1e-2 >= errors[-1]


def test_tentative_systems_get_more_regularization_once_one_has_broken_down():
    regularization = Regularization(1e-10)
    assert regularization.next(tentative=True) == 1e-10
    assert regularization.after_tentative_breakdown() == 1e-8
    assert regularization.after_tentative_breakdown() is None
    assert regularization.next(tentative=True) == 1e-8
    assert regularization.next(tentative=False) == 1e-10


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


@pytest.mark.parametrize("name", ["dense", "banded", "sparse-lu", "iterative"])
def test_a_named_back_end_is_used(name):
    lcp = workloads.obstacle(14, wind=5)
    result = gnep.solve(gnep.LCP(*lcp), linear_solver=name)
    assert result.linear_solver == name
    assert workloads.natural_residual(lcp.M @ result.x + lcp.q, result.x, lcp.lb, lcp.ub) <= 1e-8


@pytest.mark.parametrize("name", ["dense", "banded", "sparse-lu"])
def test_a_factorization_that_cannot_fit_is_refused_with_the_estimate(name, monkeypatch):
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e6)
    with pytest.raises(MemoryError, match=r"needs at least .* GB"):
        gnep.solve(gnep.LCP(*workloads.obstacle(100)), linear_solver=name)


def expander():
    M = sp.random_array((3000, 3000), density=5 / 3000, random_state=np.random.default_rng(0))
    return workloads.BoxLCP(M + 9 * sp.eye_array(3000), np.cos(np.arange(3000)), 0, np.inf)


@pytest.mark.parametrize("make", [lambda: workloads.obstacle(100), expander])
def test_auto_takes_krylov_steps_where_the_factors_do_not_fit(make, monkeypatch):
    lcp = make()
    problem = gnep.LCP(*lcp)
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1e6)
    result = gnep.solve(problem)
    assert result.linear_solver == "iterative"
    assert workloads.natural_residual(lcp.M @ result.x + lcp.q, result.x, lcp.lb, lcp.ub) <= 1e-8


def test_auto_takes_them_too_where_only_symmetric_factors_would_fit(monkeypatch):
    lcp = workloads.obstacle(100, swirl=20)
    as_lu = 8 * SupernodalSolver(Matrix.from_scipy(lcp.M).pattern).most_entries
    monkeypatch.setattr(_memory, "memory_bytes", lambda: 1.2 * as_lu)
    assert gnep.solve(gnep.LCP(*workloads.obstacle(100))).linear_solver == "sparse-ldl"
    result = gnep.solve(gnep.LCP(*lcp))
    assert (result.success, result.linear_solver) == (True, "iterative")


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, _clock.OutOfTime])
@pytest.mark.parametrize("name", ["sparse-lu", "dense"])
def test_a_factorization_stops_when_told_and_can_be_made_again(name, interruption, monkeypatch):
    A = sp.csr_array(np.random.default_rng(0).random((1500, 1500)) + 1500 * np.eye(1500))
    solver, looks = choice.choose(Matrix.from_scipy(A), name), []

    def look():
        looks.append(1)
        if len(looks) == 2:
            raise interruption

    monkeypatch.setattr(_clock, "look", look)
    with pytest.raises(interruption):
        relative_residual(solver, A)
    assert len(looks) == 2
    assert relative_residual(solver, A)[0] < 1e-10


@needs_cholmod
def test_cholmod_solves_a_positive_definite_problem():
    lcp = workloads.obstacle(30)
    result = gnep.solve(gnep.LCP(*lcp), linear_solver="cholmod")
    assert result.linear_solver == "cholmod"
    assert workloads.natural_residual(lcp.M @ result.x + lcp.q, result.x, lcp.lb, lcp.ub) <= 1e-8


@needs_cholmod
def test_cholmod_gives_way_on_an_indefinite_matrix():
    A, system = sp.csr_array(workloads.obstacle(15).M), NewtonSystem("cholmod")
    assert system.factor(Matrix.from_scipy(A), np.full(225, -3.3))
    x = system.solve(np.ones(225))
    assert_allclose(A @ x - 3.3 * x, 1, atol=1e-9)
    assert system.name != "cholmod"


def test_without_cholmod_asking_says_how_to_install_and_auto_works(monkeypatch):
    monkeypatch.setattr(cholmod, "module", lambda: None)
    problem = gnep.LCP(*workloads.obstacle(30))
    with pytest.raises(ImportError, match="libsuitesparse-dev"):
        gnep.solve(problem, linear_solver="cholmod")
    assert gnep.solve(problem).success
