"""One complementary pivoting path of a box LCP, and the ways to start one."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnep._core.iterate import pivoting
from gnep._sparse import Matrix
from gnep._typing import Array, Vector

_MAX_DRIFT = 1e-9  #: The basis is inverted anew once its updated inverse errs by this.
_SINGULAR_INVERSE = 1e13  #: An entry this large in an equilibrated inverse is rounding.
_FINAL_REFINEMENTS = 3  #: Of a solution. A point on the way gets one.
_MIN_MARGIN = 1e-9  #: Keeps the start strictly feasible, even at a solution.
#: The unknowns of a problem whose whole inverse is affordable. A larger one gets as much memory.
LARGEST = 2000


class DenseLCP(NamedTuple):
    """lb <= z <= ub, complementary to M z + q."""

    M: Array
    q: Vector
    lb: Vector
    ub: Vector

    def residual(self, z: Vector) -> float:
        natural = np.clip(self.M @ z + self.q, z - self.ub, z - self.lb)
        return float(np.abs(natural).max(initial=0))

    def compressed(self) -> "SparseLCP":
        return SparseLCP(Matrix.from_dense(np.ascontiguousarray(self.M.T)), *self[1:])


class SparseLCP(NamedTuple):
    """The same, with M's transpose in `columns`."""

    columns: Matrix
    q: Vector
    lb: Vector
    ub: Vector

    def value(self, z: Vector) -> Vector:
        f, pattern = self.q.copy(), self.columns.pattern
        pivoting.add_columns(pattern.indptr, pattern.indices, self.columns.values, z, f)
        return f


class End(IntEnum):
    """Where a path stands. The first five are the kernel's own codes."""

    UNDER_WAY = 0
    ARRIVED = 1
    RAY = 2
    LOOP = 3
    FULL = 4
    SINGULAR = 5


class Path:
    """The solutions of the LCP with offset q + t d, from a known one down to t = 0.

    At the start z rests on the bounds that `side` names (-1 lower, 1 upper, 0 neither), and d is
    whatever makes w the value of M z + q + t d there. Everything basic must be strictly feasible.
    """

    def __init__(self, lcp: SparseLCP, z: Vector, w: Vector, side: NDArray[np.int8]) -> None:
        n = len(z)
        shift = w - lcp.value(z)
        t = float(np.abs(shift).max())
        self._size = n
        self._x = np.concatenate([z, w, [t]])
        self._lowest = self._x.copy()  # the point of least t
        self._rates = np.zeros(n)  # how the basic unknowns moved on the last edge
        inverse = np.empty((min(n, LARGEST**2 // n), n))
        self._basis = (np.arange(n) + n * (side != 0)).astype(np.int32)
        pattern = lcp.columns.pattern
        self._kernel = pivoting.Path(
            pattern.indptr, pattern.indices, lcp.columns.values, lcp.q, shift / (t or 1), lcp.lb,
            lcp.ub, self._x, self._lowest, self._rates, inverse, self._basis, side.copy(),
        )  # fmt: skip
        self.end = End.UNDER_WAY if self._invert() else End.SINGULAR

    @property
    def pivots(self) -> int:
        return self._kernel.pivots

    @property
    def t(self) -> float:
        return float(self._x[-1])

    @property
    def z(self) -> Vector:
        """The current point; once the path has failed, its point of least t."""
        return (self._x if self.end <= End.ARRIVED else self._lowest)[: self._size].copy()

    @property
    def ray(self) -> Vector:
        """How z moves along the last edge."""
        direction = np.zeros(len(self._x))
        direction[self._basis] = self._rates
        direction[self._kernel.entering] = self._kernel.sense
        return direction[: self._size]

    def advance(self, pivots: int) -> None:
        self.end = End(self._kernel.advance(pivots))
        if self.end <= End.ARRIVED and self._kernel.drift > _MAX_DRIFT and not self._invert():
            self.end = End.SINGULAR
        if self.end <= End.ARRIVED:
            for _ in range(_FINAL_REFINEMENTS if self.end is End.ARRIVED else 1):
                self._kernel.refine()

    def _invert(self) -> bool:
        return self._kernel.load(_SINGULAR_INVERSE)


def from_ray(lcp: DenseLCP, cover: Vector) -> Path | None:
    """Lemke's own start: every bounded variable rests on a bound, and `cover` is |d|.

    None if the equations do not determine the free variables.
    """
    at_lower = np.isfinite(lcp.lb) & ~(np.abs(lcp.ub) < np.abs(lcp.lb))
    side = np.where(at_lower, -1, np.isfinite(lcp.ub)).astype(np.int8)
    z = np.where(side < 0, lcp.lb, np.where(side > 0, lcp.ub, 0))
    free = side == 0
    if free.any():
        try:
            z[free] = np.linalg.solve(lcp.M[np.ix_(free, free)], -(lcp.M @ z + lcp.q)[free])
        except np.linalg.LinAlgError:
            return None
    f = lcp.M @ z + lcp.q
    t = 2 * np.max(side * f / cover, initial=0) + 1
    return Path(lcp.compressed(), z, np.where(free, 0, f - t * side * cover), side)


def from_active_set(lcp: SparseLCP, point: Vector, cover: Vector) -> Path:
    """Start with the bounds active that seem so at `point`, which lies within them."""
    f = lcp.value(point)
    at_lower, at_upper = point - lcp.lb <= np.maximum(f, 0), lcp.ub - point <= np.maximum(-f, 0)
    side = np.where(at_lower, -1, at_upper).astype(np.int8)
    z = np.where(side < 0, lcp.lb, np.where(side > 0, lcp.ub, point))
    f = lcp.value(z)
    margin = np.abs(np.clip(f, z - lcp.ub, z - lcp.lb)).max(initial=_MIN_MARGIN) * cover
    w = -side * (np.maximum(-side * f, 0) + margin)
    return Path(lcp, z, w, side)


class Split:
    """The LCP in y >= 0, where z = anchor + (y upwards) - (y downwards).

    Its ray start begins at any anchor, and needs no block of M to be regular.
    """

    def __init__(self, lcp: DenseLCP, anchor: Vector) -> None:
        up, down = np.flatnonzero(anchor < lcp.ub), np.flatnonzero(anchor > lcp.lb)
        self.anchor = anchor
        self.index = np.concatenate([up, down])
        self.sign = np.repeat([1.0, -1.0], [len(up), len(down)])
        self.lcp = DenseLCP(
            lcp.M[np.ix_(self.index, self.index)] * self.sign * self.sign[:, None],
            (lcp.M @ anchor + lcp.q)[self.index] * self.sign,
            np.zeros(len(self.index)),
            np.concatenate([(lcp.ub - anchor)[up], (anchor - lcp.lb)[down]]),
        )

    def move(self, y: Vector) -> Vector:
        return np.bincount(self.index, self.sign * y, len(self.anchor)).astype(np.float64)
