"""The kernels of the Newton step, each against a few lines of NumPy."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import natural_residual

from gnep._core.factor import newton
from gnep._core.iterate import active_set, interior_start
from gnep._core.iterate.barrier import Barrier
from gnep._core.sparse import csr
from gnep._sparse import Block, Matrix

SIZES = [1, 13, 40_001]  # the last has several chunks, threads and a remainder
SIGNS = np.array([[1], [-1]])


def box(rng, n):
    lb = np.where(rng.random(n) < 0.7, rng.normal(size=n) - 1, -np.inf)
    return lb, np.where(rng.random(n) < 0.5, np.maximum(lb, -1) + rng.uniform(1, 3, n), np.inf)


class Interior:
    """A barrier point, with copies of its state."""

    def __init__(self, n):
        rng = np.random.default_rng(n)
        self.lb, self.ub = box(rng, n)
        self.start, self.f, self.dz = rng.normal(size=(3, n))
        work = np.empty(n), np.empty(n), np.empty((2, n))
        self.point = Barrier(self.lb, self.ub, self.start.copy(), n // 3, *work, 2)
        self.is_variable = np.arange(n) < n // 3
        self.mean_margin = self.point.enter(np.full(n, 2.0), 1.0, 0.3)
        self.point.set_duals(self.f, 0.7)
        self.z, self.s, self.w = (
            a.copy() for a in (self.point.z, self.point.slacks, self.point.duals)
        )
        self.present = np.isfinite([self.lb, self.ub])
        self.ds = self.present * SIGNS * self.dz

    def dw(self, target):
        return (target - self.w * self.ds) / self.s - self.w

    def lengths(self, primal, dual):
        """Those of z and its slacks, and those of the bounds' multipliers."""
        return np.where(self.is_variable, primal, dual), np.where(self.is_variable, dual, primal)

    def aim(self):
        self.point.aim(self.f, self.dz, 0.2, 0.5)
        return self.present * (0.2 - 0.5 * self.ds * self.dw(0))

    def rhs(self, target):
        return (SIGNS * target / self.s).sum(axis=0) - self.f


@pytest.fixture(params=SIZES)
def at(request):
    return Interior(request.param)


def test_entering_the_box(at):
    margin = np.minimum(0.5, 0.3 * (at.ub - at.lb))
    assert_allclose(at.z, np.clip(at.start, at.lb + margin, at.ub - margin), atol=1e-14)
    assert_allclose(at.s, np.where(at.present, [at.z - at.lb, at.ub - at.z], 1))
    base = at.present * 0.7 / at.s
    assert_allclose(at.w, base + np.clip(SIGNS * at.f, 0, 10 * base))
    assert at.point.bounds == at.present.sum()
    assert_allclose(at.mean_margin, 2 * margin[at.present.any(axis=0)].mean())


def test_measure(at):
    gap, residual, infeasibility = at.point.measure(at.f)
    assert_allclose(gap, (at.s * at.w).sum())
    assert residual == natural_residual(at.f, at.z, at.lb, at.ub)
    assert_allclose(infeasibility, np.abs(at.f - at.w[0] + at.w[1]).max())
    nearer = np.where(at.w[0] / at.s[0] > at.w[1] / at.s[1], *at.s) * at.present.any(axis=0)
    assert_allclose(at.point.hidden_gap, nearer @ np.abs(at.f - at.w[0] + at.w[1]))
    assert_allclose(at.point.diagonal, (at.w / at.s).sum(axis=0))
    assert_array_equal(at.point.rhs, -at.f)


@pytest.mark.parametrize("aimed", [False, True])
def test_ratio_test(at, aimed):
    dw = at.dw(at.aim() if aimed else 0)
    primal, dual, *terms = at.point.ratio_test(at.dz, aimed)
    of_slacks, of_duals = -at.ds / at.s, -dw / np.where(at.present, at.w, 1)
    for longest, own in (primal, at.is_variable), (dual, ~at.is_variable):
        assert_allclose(1 / longest, max(np.where(own, of_slacks, of_duals).max(), 0))
    along, dual_along = at.lengths(0.3, 0.7)
    change = ((at.s + along * at.ds) * (at.w + dual_along * dw) - at.s * at.w).sum()
    assert_allclose(np.dot(terms, [0.3, 0.7, 0.3 * 0.7]), change)


def test_correctors(at):
    target = at.aim()
    assert_allclose(at.point.rhs, at.rhs(target), atol=1e-12)
    before = at.point.ratio_test(at.dz, True)
    at.point.recentre(at.f, at.dz, 0.4, 0.6, 0.1, 2.0)
    along, dual_along = at.lengths(0.4, 0.6)
    product = (at.s + along * at.ds) * (at.w + dual_along * at.dw(target))
    target += at.present * np.maximum(np.clip(product, 0.1, 2) - product, -2)
    assert_allclose(at.point.rhs, at.rhs(target), atol=1e-12)
    at.point.swap_targets()
    assert at.point.ratio_test(at.dz, True) == before


def test_advance(at):
    dw = at.dw(at.aim())
    w, f = at.w + 0.1 * dw, at.f.copy()
    assert_allclose(at.point.mismatch(f, at.dz, 0.1), np.abs(f - w[0] + w[1]).sum())
    z = at.point.position(at.dz, 0.1)
    at.point.advance(at.dz, 0.1, 0.1, f, at.start)
    assert_allclose(at.point.z, z, atol=1e-14)
    assert_allclose(z, np.clip(at.z + 0.1 * at.dz, at.lb, at.ub), atol=1e-14)
    assert_allclose(at.point.slacks, at.s + 0.1 * at.ds, atol=1e-14)
    assert_allclose(at.point.duals, w, atol=1e-13)
    assert_allclose(f, at.f + 0.1 * at.start, atol=1e-14)
    falls = at.w * at.ds / at.s < dw
    nearer_lower = at.w[0] / at.s[0] > at.w[1] / at.s[1]
    assert_array_equal(at.point.side, np.where(nearer_lower, -1 * falls[0], falls[1]))


def test_advance_by_two_lengths(at):
    dw, (along, dual_along) = at.dw(at.aim()), at.lengths(0.05, 0.1)
    at.point.advance(at.dz, 0.05, 0.1, at.f, None)
    assert_allclose(at.point.slacks, at.s + along * at.ds, atol=1e-14)
    assert_allclose(at.point.duals, at.w + dual_along * dw, atol=1e-13)


def test_only_rows_with_far_more_room_than_others_are_violated_by_are_rescaled():
    lb, ub, scale, z = np.zeros(4), np.full(4, np.inf), np.ones(4), np.zeros(4)
    assert (
        interior_start.rescale_inactive_rows(lb, ub, scale, z, np.array([-2, 5, 1e3, 0]), 1e3)
        is scale
    )
    raised = interior_start.rescale_inactive_rows(lb, ub, scale, z, np.array([-2, 5, 1e10, 0]), 1e3)
    assert_array_equal(raised, [1, 1, 5e9, 1])


def test_long_rows_and_exact_rows_against_fsum():
    rng = np.random.default_rng(0)
    A, x = rng.integers(1, 64, (3, 300_000)).astype(float), rng.random(300_000, np.float32) / 3.0
    matrix, x = Matrix.from_dense(A), x.astype(float) * (1 + 2.0**-20)  # products are exact
    exact = np.array([math.fsum(row * x) for row in A])
    assert_allclose(matrix @ x, exact, rtol=3e-16)
    parts = matrix.pattern.indptr, matrix.pattern.indices, matrix.values
    left = [math.fsum([*(row * x), -total]) for row, total in zip(A, exact, strict=True)]
    assert_allclose(csr.evaluate_exactly(*parts, x, -exact, 2), left, atol=1e-18)
    assert_allclose(csr.term_sizes(*parts, -x, 2), [exact, A.sum(axis=1)])


def test_active_set_step(at):
    z, f, n = at.z.copy(), at.f.copy(), len(at.z)
    side = active_set.guess(z, f, at.lb, at.ub)
    assert_array_equal(side, 1 * (z - f >= at.ub) - (z - f <= at.lb))
    diagonal, rhs, held = np.empty(n), np.empty(n), side != 0
    active_set.pin(z, f, at.lb, at.ub, side, 1e9, diagonal, rhs, 2)
    bound = np.where(side < 0, at.lb, at.ub)
    assert_array_equal(diagonal, 1e9 * held)
    assert_allclose(rhs, np.where(held, 1e9 * (bound - z), -f))

    before = side.copy()
    changes = active_set.move(z, at.dz, f, at.start, at.lb, at.ub, side, 2)
    assert_array_equal(z, np.where(held, bound, at.z + at.dz))
    assert_array_equal(f, at.f + at.start)
    assert_array_equal(
        side, np.where(held, before * (before * f <= 0), 1 * (z > at.ub) - (z < at.lb))
    )
    assert changes == np.count_nonzero(side != before)


def test_proximal_start(at):
    n, bounded = len(at.z), at.present.any(axis=0)
    scale, diagonal, rhs, z = np.full(n, 3.0), np.empty(n), np.empty(n), at.z.copy()
    interior_start.proximal_system(at.lb, at.ub, scale, at.f, diagonal, rhs, 2)
    assert_allclose(diagonal, np.where(bounded, 9, 9e-8))
    assert_array_equal(rhs, -at.f)
    found, duals = (
        interior_start.take_step(at.lb, at.ub, scale, z, at.dz),
        3 * np.abs(at.dz[bounded]),
    )
    assert_array_equal(z, at.z + at.dz)
    assert_allclose(
        found, [3 * np.abs(z - np.clip(z, at.lb, at.ub)).max(), duals.mean(), duals.max()]
    )


@pytest.mark.parametrize("seed", range(5))
def test_tiny_solver_finds_a_planted_solution(seed):
    rng = np.random.default_rng(seed)
    M = 4 * np.eye(12) + rng.uniform(-0.3, 0.3, (12, 12))
    solution = np.clip(rng.normal(size=12), -1, 1)
    q, matrix, z = -M @ solution - np.trunc(solution), Matrix.from_dense(M), np.zeros(12)
    parts = matrix.pattern.indptr, matrix.pattern.indices, matrix.values
    residuals = active_set.solve_tiny(*parts, q, -np.ones(12), np.ones(12), z, False, 1e-12, 12)
    assert_allclose(z, solution, atol=1e-12)
    assert residuals[0] == natural_residual(q, np.zeros(12), -1, 1)


@pytest.mark.parametrize("n", SIZES)
def test_refinement_errors(n):
    diagonal, rhs, x, product = np.random.default_rng(0).normal(size=(4, n)) * 5
    vectors, residual = newton.Refinement(n), np.empty(n)
    vectors.scale[:], vectors.product[:] = 2, product
    vectors.shift(diagonal, 0.01, 2)
    assert_allclose(vectors.shifted, diagonal + 0.04)
    errors = vectors.errors(rhs, x, residual, 2)
    assert_allclose(residual, rhs - product - diagonal * x, atol=1e-12)
    weights = 1 / np.maximum(4, np.abs(diagonal + 0.04))
    sizes = np.abs(weights * [residual, residual - 0.04 * x]).max(axis=1)
    assert_allclose(errors, sizes / np.abs(weights * rhs).max())


def test_equilibration_undoes_a_scaling():
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-6, 6, 30)
    dense, scale = rng.normal(size=(30, 30)) * np.outer(units, units), np.ones(30)
    matrix = Matrix.from_dense(dense)
    newton.equilibrate(matrix.pattern.indptr, matrix.pattern.indices, matrix.values, scale, 30)
    scaled = np.abs(dense) / np.outer(scale, scale)
    peaks = np.maximum(scaled.max(axis=0), scaled.max(axis=1))
    assert np.all((peaks > 0.1) & (peaks < 10))


@pytest.mark.parametrize(
    ("shape", "density"), [((3, 4), 0), ((7, 90), 0.5), ((3000, 900), 0.03), ((9, 8200), 0.5)]
)
def test_products(shape, density):
    rng = np.random.default_rng(0)
    A = sp.random_array(shape, density=density, random_state=rng, format="csc")
    x, y, matrix = rng.normal(size=shape[1]), rng.normal(size=shape[0]), Matrix.from_scipy(A)
    assert_allclose(matrix @ x, A @ x, atol=1e-12)
    assert_allclose(matrix.multiply_transposed(y), A.T @ y, atol=1e-12)


def test_joining_blocks():
    A, B = np.array([[1.0, 0, 2], [0, 0, 3]]), np.array([[0.0, 4, 0], [5, 0, 0], [6, 7, 8]])
    a, b = Matrix.from_dense(A), Matrix.from_dense(B)
    joined = Matrix.from_blocks(
        (5, 5), [Block(0, 3, a, 1, True), Block(3, 0, a, -1), Block(0, 0, b)]
    )
    assert_array_equal(joined.to_dense(), np.block([[B, A.T], [-A, np.zeros((2, 2))]]))
    assert joined.to_scipy().has_canonical_format


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_is_never_a_small_residual(at, bad):
    assert csr.natural_residual(at.f, at.z, at.lb, at.ub) == natural_residual(
        at.f, at.z, at.lb, at.ub
    )
    at.f[0] = bad
    assert csr.natural_residual(at.f, at.z, at.lb, at.ub) == np.inf
    assert at.point.measure(at.f)[1] == np.inf
