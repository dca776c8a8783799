"""gnep's LDL' beside CHOLMOD on positive definite systems: `python -m bench.factorizations`."""

import sys
from collections.abc import Callable
from functools import reduce
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from bench.harness import options, report
from bench.harness.timing import Failed, Missing
from bench.models import data
from bench.models.grid import grid
from gnep import _threads
from gnep._linalg import cholmod
from gnep._linalg.supernodal import SupernodalSolver
from gnep._sparse import Matrix

# What a solve asks of its back end.
FACTORIZATIONS, SOLVES = 20, 50


def mesh(nodes: float, dimensions: int) -> sp.csr_array:
    side = max(round(nodes ** (1 / dimensions)), 4)
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return reduce(sp.kronsum, [line] * dimensions)


def normal_equations(scale: float) -> sp.csr_array:
    """The Schur complement on the multipliers of a market on a seeded grid."""
    A = grid(data.seeded_grid(max(round(1000 * scale), 20)), data.seeded_year(), 24).A
    A = sp.diags_array(1 / abs(A).max(axis=1).toarray().ravel()) @ A
    return A @ A.T


def totals(scale: float) -> sp.csr_array:
    """The Schur complement on the totals, where each player is in a few of them at random."""
    count, rng = max(round(6000 * scale), 50), np.random.default_rng(0)
    shares = sp.random_array((count, 2 * count), density=4 / count, random_state=rng)
    return shares @ shares.T


MATRICES: dict[str, tuple[str, Callable[[float], sp.csr_array]]] = {
    "2d": ("2-D grid", lambda scale: mesh(250_000 * scale, 2)),
    "2d-large": ("2-D grid, larger", lambda scale: mesh(1e6 * scale, 2)),
    "3d": ("3-D grid", lambda scale: mesh(27_000 * scale, 3)),
    "3d-large": ("3-D grid, larger", lambda scale: mesh(216_000 * scale, 3)),
    "multipliers": ("Schur complement on a market's multipliers", normal_equations),
    "totals": ("Schur complement on random totals", totals),
}


def timed(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = perf_counter()
        work()
        times.append(perf_counter() - began)
    return float(np.median(times))


def phases(kind: type, matrix: Matrix, repeats: int) -> tuple[float, float, float]:
    """Seconds for the analysis, a factorization and a solve."""
    began = perf_counter()
    solver = kind(matrix.pattern)
    analysis = perf_counter() - began
    ones, x = np.ones(matrix.shape[0]), np.empty(matrix.shape[0])
    solver.factor(matrix.values, ones)
    factor = timed(lambda: solver.factor(matrix.values, ones), repeats)
    solve = timed(lambda: solver.solve(ones, x), repeats)
    if not (error := np.abs(matrix.to_scipy() @ x + x - 1).max()) < 1e-8:
        raise Failed(f"{solver.name} leaves a residual of {error:.1e}")
    return analysis, factor, solve


def main() -> int:
    chosen = options.parse(options.parser(__doc__, MATRICES, repeats=3))
    columns = "Matrix", "Rows", "gnep: analyse, factor, solve", "CHOLMOD", "In all, gnep is"
    table = report.Table("cholmod", *columns)
    for title, make in (MATRICES[name] for name in chosen.rows or MATRICES):
        try:
            if cholmod.module() is None:
                raise Missing("scikit-sparse is not installed")
            matrix = Matrix.from_scipy(make(chosen.scale))
            with _threads.limited_to(chosen.threads, hold_blas=True):
                ours = phases(SupernodalSolver, matrix, chosen.repeats)
            # CHOLMOD's threads are those of its BLAS. On small fronts one of them is faster.
            theirs = phases(cholmod.CholmodSolver, matrix, chosen.repeats)
            with _threads.limited_to(1, hold_blas=True):
                theirs = np.minimum(theirs, phases(cholmod.CholmodSolver, matrix, chosen.repeats))
        except (Missing, Failed) as error:
            table.note(title, error)
            continue
        weights = 1, FACTORIZATIONS, SOLVES
        ratio = report.comparison(np.dot(weights, theirs) / np.dot(weights, ours))
        times = (", ".join(map(report.duration, run)) for run in (ours, theirs))
        table.add(title, f"{matrix.shape[0]:,}", *times, ratio)
    table.finish(chosen)
    return int(table.failed)


if __name__ == "__main__":
    sys.exit(main())
