"""Solving a dense box LCP by following one pivoting path after another."""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gnep._typing import Array, Vector
from gnep.methods._lemke.path import DenseLCP, End, Path, Split, from_active_set, from_ray

_BATCH = 50  #: Pivots between two looks at the clock.
_FAR = 1e4  #: An artificial bound lies this many times the data's size away.
_CRASH_STEPS = 10
_CRASH_SHIFT = 1e-9  #: On the diagonal, since a guessed active set may be singular.
_ROUNDING = 1e-9  #: The relative residual that a long path's rounding errors may leave.


class Report(NamedTuple):
    """The state of a search, in the caller's units."""

    z: Vector  #: Within the bounds.
    t: float  #: The artificial variable, in equilibrated units.
    pivots: int  #: Over all paths so far.
    end: End
    ray: Vector | None = None


class Outcome(NamedTuple):
    z: Vector  #: A solution if `solved`; otherwise the path's end of least natural residual.
    solved: bool
    ray: Vector | None  #: If unsolved, the direction of z on the first ray that ended a path.
    pivots: int


def solve_lcp(
    M: Array,
    q: Vector,
    lb: Vector,
    ub: Vector,
    start: Vector | None = None,
    *,
    restarts: int = 2,
    max_pivots: int | None = None,
    deadline: float = math.inf,
) -> Outcome:
    """Solve lb <= z <= ub complementary to M z + q, trying the active set of `start` first."""
    lcp, n = DenseLCP(M, q, lb, ub), len(q)
    best = np.clip(np.zeros(n) if start is None else start, lb, ub)
    least = lcp.residual(best)
    ray, pivots = None, 0
    if least == 0 or not (np.isfinite(M).all() and np.isfinite(q).all()):
        return Outcome(best, least == 0, None, 0)
    limit = 1000 + 100 * n if max_pivots is None else max_pivots
    for report in search(lcp, start, restarts=restarts, batch=min(_BATCH, limit)):
        pivots = report.pivots
        if report.end is End.ARRIVED:
            return Outcome(report.z, True, None, pivots)
        ray = report.ray if ray is None else ray
        spent = pivots >= limit or perf_counter() >= deadline
        if (spent or report.end) and (residual := lcp.residual(report.z)) < least:
            best, least = report.z, residual
        if spent:
            break
    return Outcome(best, False, ray, pivots)


def search(lcp: DenseLCP, start: Vector | None, *, restarts: int, batch: int) -> Iterator[Report]:
    """Report after every `batch` pivots and at the end of each path, until no start is left."""
    rows, columns = _equilibrate(lcp)
    scaled = DenseLCP(
        lcp.M * rows[:, None] * columns, lcp.q * rows, lcp.lb / columns, lcp.ub / columns
    )
    point = None if start is None else np.clip(start / columns, scaled.lb, scaled.ub)
    pivots = 0
    for path, split in _paths(scaled, point, restarts):
        # A path this long has gone astray or is exponential, so another start is likelier to pay.
        longest = 500 + 30 * len(lcp.q)
        while path is not None and path.end is End.UNDER_WAY and path.pivots < longest:
            path.advance(batch)
            z = split.anchor + split.move(path.z) if split else path.z
            z = np.clip(z, scaled.lb, scaled.ub)
            end, ray = End(path.end), None
            if end is not End.UNDER_WAY and _solves(scaled, z):
                end = End.ARRIVED  # Rounding may leave a trace of t, which no pivot removes.
            elif end is End.RAY:
                ray = columns * (split.move(path.ray) if split else path.ray)
            elif end is End.ARRIVED:
                end = End.SINGULAR
            yield Report(z * columns, path.t, pivots + path.pivots, end, ray)
        pivots += path.pivots if path else 0


def _paths(
    lcp: DenseLCP, point: Vector | None, restarts: int
) -> Iterator[tuple[Path | None, Split | None]]:
    """Each way to start: first with d all ones, then `restarts` times with other d."""
    n = len(lcp.q)
    origin = np.clip(np.zeros(n), lcp.lb, lcp.ub)
    free = np.isinf(lcp.lb) & np.isinf(lcp.ub)
    for attempt in range(restarts + 1):
        random = np.random.default_rng(attempt)
        cover = 10 ** random.uniform(-1, 1, n) if attempt else np.ones(n)
        if point is not None:
            yield from_active_set(lcp.compressed(), point, cover), None
        yield from_ray(lcp, cover), None
        anchor = origin if point is None or attempt % 2 else point
        if np.any((lcp.lb < anchor) & (anchor < lcp.ub)):
            split = Split(lcp, anchor)
            yield from_ray(split.lcp, cover[split.index]), split
        if not restarts:
            return
        # Off the monotone problems, a solution may be joined to no ray, but to a basis near it.
        guess = np.clip(anchor + attempt * random.standard_normal(n), lcp.lb, lcp.ub)
        yield from_active_set(lcp.compressed(), _crash(lcp, guess), cover), None
        if np.isinf(lcp.ub - lcp.lb).any():
            # In a bounded box no path ends on a ray, and one that turns at a far bound may go on
            # to a solution of the problem itself.
            far = _FAR * (1 + np.abs(anchor) + np.abs(lcp.M @ anchor + lcp.q).max())
            lb = np.where(np.isinf(lcp.lb), anchor - far, lcp.lb)
            ub = np.where(np.isinf(lcp.ub), anchor + far, lcp.ub)
            split = Split(lcp._replace(lb=lb, ub=ub), np.where(free, anchor, origin))
            yield from_ray(split.lcp, cover[split.index]), split


def _crash(lcp: DenseLCP, z: Vector) -> Vector:
    """The best of a few Newton steps on the natural residual, which change many bounds at once."""
    best, least = z, math.inf
    for _ in range(_CRASH_STEPS):
        target = z - lcp.M @ z - lcp.q
        z = np.clip(target, lcp.lb, lcp.ub)
        moving = z == target
        block = lcp.M[np.ix_(moving, moving)] + _CRASH_SHIFT * np.eye(int(moving.sum()))
        try:
            z[moving] -= np.linalg.solve(block, (lcp.M @ z + lcp.q)[moving])
        except np.linalg.LinAlgError:
            break
        if (residual := lcp.residual(point := np.clip(z, lcp.lb, lcp.ub))) < least:
            best, least = point, residual
    return best


def _solves(lcp: DenseLCP, z: Vector) -> bool:
    """Whether the residual is no more than rounding can explain."""
    return lcp.residual(z) <= _ROUNDING * (1 + np.abs(z).max())


def _equilibrate(lcp: DenseLCP) -> tuple[Vector, Vector]:
    """Powers of two for rows and columns that bring M's entries, and a typical q, near 1."""
    sizes = np.abs(lcp.M)
    rows, columns = np.ones((2, len(sizes)))
    for power in (1, 0.5, 0.5, 0.5):
        for axis, scale in ((1, rows), (0, columns)):
            largest = sizes.max(axis=axis, keepdims=True)
            factor = np.where(largest > 1e-150, largest, 1) ** -power
            sizes *= factor
            scale *= factor.ravel()
    offsets = np.abs(lcp.q * rows)
    offsets = offsets[offsets > 1e-6 * offsets.max()]
    unit = np.sort(offsets)[len(offsets) // 2] if len(offsets) else 1.0
    return np.exp2(np.round(np.log2(rows / unit))), np.exp2(np.round(np.log2(columns * unit)))
