"""All solutions of a small affine form, by trying every way in which its bounds can hold."""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from gnep._form.form import Form
from gnep._typing import Array, Vector

# Cases times the squared size of each: a few seconds of work.
_MOST_WORK = 1e8
_MOST_PROGRAMS = 1500
_CHUNK_ENTRIES = 500_000
_SLACK = 1e-9  # by which a sign may be wrong, relative to the terms
_RANK = 1e-11  # singular values below it are zero; the rows have length one
_FREE, _LOWER, _UPPER = 0, 1, 2


class Solutions(NamedTuple):
    points: list[Vector]  #: The solutions that are alone in their case. Some may repeat.
    segments: list[tuple[Vector, Vector]]  #: Two distant solutions of each case that has many.
    exhaustive: bool  #: Every case was decided.


def is_enumerable(form: Form) -> bool:
    if not form.affine or form.size > 1000:
        return False
    return math.prod(map(len, _choices(form))) * form.size**2 <= _MOST_WORK


def _choices(form: Form) -> list[list[int]]:
    return [
        [_LOWER] if lb == ub else [_FREE] + [_LOWER] * (lb > -math.inf) + [_UPPER] * (ub < math.inf)
        for lb, ub in zip(form.lb.tolist(), form.ub.tolist(), strict=True)
    ]


class Enumeration:
    """Works on f = M z + q with its rows and columns scaled to a like size."""

    def __init__(self, form: Form, rng: np.random.Generator) -> None:
        origin = form.project(np.zeros(form.size))
        M = form.jacobian(origin).to_dense()
        q, self._unit = form.value(origin) - M @ origin, np.ones(form.size)
        for _ in range(8):
            rows, columns = (np.sqrt(_ones_for_zeros(np.abs(M).max(axis))) for axis in (1, 0))
            M, q, self._unit = M / rows[:, None] / columns, q / rows, self._unit / columns
        lengths = _ones_for_zeros(np.linalg.norm(M, axis=1))
        self._M, self._q = M / lengths[:, None], q / lengths
        self._lb, self._ub = form.lb / self._unit, form.ub / self._unit
        self._choices, self._variables, self._rng = _choices(form), form.layout.variables, rng
        self._programs, self._decided = 0, True

    def solutions(self, deadline: float) -> Solutions:
        points, segments = [], []
        for cases in self._cases():
            for case, z, null in self._candidates(cases):
                if self._programs > _MOST_PROGRAMS or perf_counter() > deadline:
                    self._decided = False
                    continue
                ends = [
                    self._unit * end for end in (self._ends(case, z, null) if null.size else [z])
                ]
                if len(ends) == 1:
                    points.append(ends[0])
                elif ends:
                    segments.append((ends[0], ends[1]))
            if perf_counter() > deadline:
                return Solutions(points, segments, False)
        return Solutions(points, segments, self._decided)

    def _cases(self) -> Iterator[Any]:
        """Arrays with a row per case, which says for each unknown where it is."""
        counts = np.array([len(choice) for choice in self._choices])
        table = np.array([(choice * 3)[:3] for choice in self._choices])
        total, size = int(counts.prod()), len(counts)
        strides, chunk = np.cumprod(counts) // counts, max(_CHUNK_ENTRIES // size**2, 1)
        for first in range(0, total, chunk):
            numbers = np.arange(first, min(first + chunk, total))
            yield table[np.arange(size), numbers[:, None] // strides % counts]

    def _candidates(self, cases: Any) -> Iterator[tuple[Any, Vector, Array]]:
        """The cases that may hold a solution: each with a z and the null space of its equations."""
        free, size = cases == _FREE, cases.shape[1]
        systems = np.where(free[:, :, None], self._M, np.eye(size))
        sides = np.where(free, -self._q, np.where(cases == _LOWER, self._lb, self._ub))
        # With rows of length one, the least singular value is over half the determinant.
        doubtful = np.abs(np.linalg.det(systems)) < 1e-7
        z, nullity = np.empty(cases.shape), np.zeros(len(cases), int)
        z[~doubtful] = np.linalg.solve(systems[~doubtful], sides[~doubtful, :, None])[..., 0]

        left, values, right = np.linalg.svd(systems[doubtful])
        zero, along = values < _RANK, np.einsum("kij,ki->kj", left, sides[doubtful])
        z[doubtful] = np.einsum("kji,kj->ki", right, np.where(zero, 0, along / (values + zero)))
        slack = _SLACK * (1 + np.abs(sides[doubtful]).max(axis=1, keepdims=True))
        nullity[doubtful] = np.where((zero & (np.abs(along) > slack)).any(1), -1, zero.sum(1))

        f, slack = z @ self._M.T + self._q, _SLACK * (1 + np.abs(z).max(axis=1, keepdims=True))
        wrong = np.abs(np.clip(f, z - self._ub, z - self._lb)) > slack
        for k in np.flatnonzero((nullity == 0) & ~wrong.any(axis=1)):
            yield cases[k], z[k], np.empty((size, 0))
        places = np.cumsum(doubtful) - 1
        for k in np.flatnonzero(nullity > 0):
            yield cases[k], z[k], right[places[k], size - nullity[k] :].T

    def _ends(self, case: Any, z: Vector, null: Array) -> list[Vector]:
        """None, one or two solutions z + null t: two if they differ in the variables."""
        f, slopes, free = self._M @ z + self._q, self._M @ null, case == _FREE
        sign = ((case == _LOWER) * 1.0 - (case == _UPPER)) * (self._lb < self._ub)
        A = np.vstack([-null[free], null[free], -sign[:, None] * slopes])
        b = np.concatenate([(z - self._lb)[free], (self._ub - z)[free], sign * f])
        size, constant = 1 + np.abs(z).max(), np.abs(A).max(axis=1) < _RANK
        if (b[constant] < -_SLACK * size).any():
            return []
        A, b = A[~constant & (b < np.inf)], b[~constant & (b < np.inf)] / size
        if (inside := self._minimize(np.zeros(null.shape[1]), A, b, None)) is None:
            return []
        # A generic slope has two ends unless x is one point. The box cuts off unbounded sets.
        slope = self._rng.standard_normal(self._variables) @ null[: self._variables]
        box = np.column_stack([inside - 10, inside + 10])
        found = [self._minimize(way * slope, A, b, box) for way in (1, -1)]
        low, high = (z + size * null @ (inside if t is None else t) for t in found)
        apart = np.abs(high - low)[: self._variables].max() > 1e-7 * size
        return [low, high] if apart else [z + size * null @ inside]

    def _minimize(self, slope: Vector, A: Array, b: Vector, box: Array | None) -> Vector | None:
        from scipy.optimize import linprog  # slow to import

        self._programs += 1
        bounds = (None, None) if box is None else box
        options = {"primal_feasibility_tolerance": _SLACK}
        found = linprog(slope, A, b, bounds=bounds, options=options)
        infeasible = found.status == 2 and box is None
        self._decided &= found.success or infeasible
        return found.x if found.success else None


def _ones_for_zeros(sizes: Vector) -> Vector:
    return np.where(sizes > 0, sizes, 1)
