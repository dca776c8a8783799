from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import nnls

import gnep
from bench.papers import augmented_lagrangian as paper
from gnep._iteration import least_squares
from gnep._iteration.progress import Progress
from gnep._iteration.run import Run
from gnep._linalg.system import NewtonSystem, new_stats
from gnep._sparse import Matrix
from gnep.methods import AugmentedLagrangian
from gnep.methods._augmented_lagrangian import start as first_multipliers

# The four largest economies take thousands of inner iterations, and are left to the benchmark.
QUICK = [run for run, row in paper.TABLE.items() if row and row[1] < 1000]


@pytest.mark.parametrize(("name", "start"), QUICK, ids=str)
def test_the_runs_that_the_paper_solves(name, start):
    result = paper.replay(name, start)
    assert result.success
    assert max(result.stats[key] for key in ("R_f", "R_o", "R_c")) <= 1e-8
    if (info := gnep.library.info(name)).uniqueness == "proved":
        np.testing.assert_allclose(result.x, info.solution, atol=1e-6)


@pytest.mark.parametrize(
    "run", [("A1", 1), ("A5", 0), ("A7", 0), ("A11", 0), ("A16a", 10), ("A16d", 10)], ids=str
)
def test_rows_of_the_table_to_the_printed_digits(run):
    result, (outer, inner, R_f, _, R_c, rho) = paper.replay(*run), paper.TABLE[run]
    stats = result.stats
    assert (result.iterations, stats["inner_iterations"], stats["rho_max"]) == (outer, inner, rho)
    assert [float(f"{stats[key]:.1e}") for key in ("R_f", "R_c")] == [R_f, R_c]


@pytest.mark.parametrize("penalize", ["all", "constraints", "coupling"])
@pytest.mark.parametrize("equilibrium", ["variational", "general"])
def test_an_infeasible_limit_solves_the_feasibility_game(penalize, equilibrium):
    # (s - 1)^2 + (4 - 2 s)^2 is least at s = 9 / 5, whatever the players would like.
    game = gnep.QuadraticGame([1, 1], np.eye(2), [-3, -3], A=[[1, 1], [-2, -2]], b=[1, -4], lb=0)
    result = gnep.solve(game, AugmentedLagrangian(penalize=penalize), equilibrium=equilibrium)
    assert result.status is gnep.Status.STALLED or result.certificate is not None
    assert result.stats["feasibility_game"].sum() == pytest.approx(9 / 5, abs=1e-5)
    np.testing.assert_array_equal(result.x, result.stats["feasibility_game"])


def test_each_penalization_keeps_what_it_says():
    def violations(penalize):
        game = gnep.QuadraticGame(
            [2, 1], np.eye(3), [-9, 9, -9], A=[[1, -1, 0], [1, 0, 1]], b=[1, 2], lb=0
        )
        seen = []
        gnep.solve(game, AugmentedLagrangian(penalize=penalize), x0=0.5, callback=seen.append)
        x = seen[1].x
        return [bool(g > 1e-6) for g in (-x[1], x[0] - x[1] - 1, x[0] + x[2] - 2)]

    assert violations("all") == [True, True, True]
    assert violations("constraints") == [False, True, True]
    assert violations("coupling") == [False, False, True]


def test_a_multiplier_beyond_the_safeguard_needs_a_large_penalty():
    game = gnep.QuadraticGame([1], [[1]], [-3], A=[[1]], b=[1])
    free, capped = (gnep.solve(game, AugmentedLagrangian(u_max=u), tol=1e-6) for u in (1e6, 1))
    assert free.multiplier("A") == pytest.approx(2, abs=1e-5)
    assert capped.multiplier("A") == pytest.approx(2, abs=1e-5)
    assert free.stats["rho_max"] <= 100 < 1e6 <= capped.stats["rho_max"]


def test_the_large_least_squares_start_agrees_with_the_dense_one():
    rng = np.random.default_rng(0)
    matrix = sp.csc_array(sp.block_diag(list(rng.normal(size=(200, 8, 2)))))
    rhs, is_free = rng.normal(size=1600), np.zeros(400, bool)
    found = first_multipliers._nonnegative_least_squares(matrix, rhs, is_free)
    np.testing.assert_allclose(found, nnls(matrix.toarray(), rhs)[0], atol=1e-3)


@pytest.mark.parametrize(
    ("n", "long_row", "kind"),
    [(30, True, "_DenseNormal"), (300, False, "_SparseNormal"), (300, True, "_Augmented")],
)
def test_levenberg_marquardt_steps_against_numpy(n, long_row, kind):
    rng = np.random.default_rng(n)
    G = sp.vstack([sp.eye_array(9, n) - sp.eye_array(9, n, k=1), np.ones((int(long_row), n))])
    own = sp.diags_array(rng.normal(size=(2, n)), offsets=[0, 1], shape=(n, n))
    J = sp.block_array([[own, G.T], [-G, None]], format="csr")
    size, F = J.shape[0], rng.normal(size=n)
    run = Run(
        SimpleNamespace(lb=np.zeros(size), ub=np.ones(size)),
        None,
        Progress(1e-8, new_stats()),
        NewtonSystem(),
        max_iter=0,
    )
    steps, matrix = least_squares.LeastSquares(run, n), Matrix.from_scipy(J)
    for _ in range(2):
        diagonal, scale = rng.uniform(1, 2, size), rng.integers(0, 2, size).astype(float)
        K = scale[:, None] * J.toarray() + np.diag(diagonal)
        V = K[:n, :n] - K[:n, n:] @ np.linalg.solve(K[n:, n:], K[n:, :n])
        steps.linearize(matrix, diagonal, scale)
        expected = np.linalg.solve(V.T @ V + 0.01 * np.eye(n), -V.T @ F)
        np.testing.assert_allclose(steps.step(F, 0.01), expected, atol=1e-7)
    assert type(steps._equations).__name__ == kind
    assert run.stats["analyses"] == 1
