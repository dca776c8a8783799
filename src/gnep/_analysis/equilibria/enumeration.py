"""All solutions of a small affine form, by enumerating its active sets.

A case says of each unknown whether it is free, at its lower bound or at its upper bound.
"""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np

from gnep._form.form import Form
from gnep._typing import Array, Integers, Vector

#: The number of cases times the squared size of each: a few seconds of work.
_MOST_WORK = 1e8
#: Larger forms are not even counted, since the dense matrix of each case would be too slow.
_LARGEST_FORM = 1000
#: Linear programs for singular cases: again a few seconds.
_MOST_PROGRAMS = 1500
#: Cases are solved in batches with this many matrix entries.
_CHUNK_ENTRIES = 500_000
#: Passes of Ruiz's equilibration, each of which halves the logarithm of the imbalance.
_SCALING_PASSES = 8
#: By how much a sign may be wrong, relative to the terms.
_SLACK = 1e-9
#: Singular values below this are zero. The rows have length one.
_RANK = 1e-11
#: With rows of length one, the least singular value is over half the determinant. So a system
#: with a larger determinant than this has full rank, and needs no SVD.
_REGULAR_DETERMINANT = 1e-7
#: An unbounded set of solutions is cut off at this distance, relative to the size of z.
_BOX_RADIUS = 10
#: Two solutions are distinct if they differ by this share of the size of z.
_DISTINCT = 1e-7
#: The status with which `linprog` reports an infeasible program.
_LP_INFEASIBLE = 2

_FREE, _LOWER, _UPPER = 0, 1, 2


class Solutions(NamedTuple):
    points: list[Vector]  #: The solutions that are alone in their case. Some may repeat.
    segments: list[tuple[Vector, Vector]]  #: Two distant solutions of each case that has many.
    exhaustive: bool  #: Every case was decided.


def is_enumerable(form: Form) -> bool:
    if not form.affine or form.size > _LARGEST_FORM:
        return False
    return math.prod(map(len, _choices(form))) * form.size**2 <= _MOST_WORK


def _choices(form: Form) -> list[list[int]]:
    return [
        [_LOWER] if lb == ub else [_FREE] + [_LOWER] * (lb > -math.inf) + [_UPPER] * (ub < math.inf)
        for lb, ub in zip(form.lb.tolist(), form.ub.tolist(), strict=True)
    ]


class Enumeration:
    """The enumeration of f = M z + q, with M equilibrated."""

    def __init__(self, form: Form, rng: np.random.Generator) -> None:
        origin = form.project(np.zeros(form.size))
        M = form.jacobian(origin).to_dense()
        q = form.value(origin) - M @ origin
        self._unit = np.ones(form.size)
        for _ in range(_SCALING_PASSES):
            rows, columns = (np.sqrt(_ones_for_zeros(np.abs(M).max(axis))) for axis in (1, 0))
            M = M / rows[:, None] / columns
            q = q / rows
            self._unit = self._unit / columns
        lengths = _ones_for_zeros(np.linalg.norm(M, axis=1))
        self._M, self._q = M / lengths[:, None], q / lengths
        self._lb, self._ub = form.lb / self._unit, form.ub / self._unit
        self._choices = _choices(form)
        self._variables = form.layout.variables
        self._rng = rng
        self._programs = 0
        self._decided = True

    def solutions(self, deadline: float) -> Solutions:
        points = []
        segments = []
        for cases in self._cases():
            for case, z, null in self._candidates(cases):
                if self._programs > _MOST_PROGRAMS or perf_counter() > deadline:
                    self._decided = False
                    continue
                scaled = self._ends(case, z, null) if null.size else [z]
                ends = [self._unit * end for end in scaled]
                if len(ends) == 1:
                    points.append(ends[0])
                elif ends:
                    segments.append((ends[0], ends[1]))
            if perf_counter() > deadline:
                return Solutions(points, segments, False)
        return Solutions(points, segments, self._decided)

    def _cases(self) -> Iterator[Integers]:
        """Arrays with a row per case, which says for each unknown where it is."""
        counts = np.array([len(choice) for choice in self._choices])
        # The cases are numbered in mixed radix, with a digit for each unknown.
        table = np.array([(choice * 3)[:3] for choice in self._choices])  # padded to one width
        total = int(counts.prod())
        size = len(counts)
        strides = np.cumprod(counts) // counts
        chunk = max(_CHUNK_ENTRIES // size**2, 1)
        for first in range(0, total, chunk):
            numbers = np.arange(first, min(first + chunk, total))
            yield table[np.arange(size), numbers[:, None] // strides % counts]

    def _candidates(self, cases: Integers) -> Iterator[tuple[Integers, Vector, Array]]:
        """The cases that may hold a solution: each with a z and the null space of its equations."""
        free = cases == _FREE
        size = cases.shape[1]
        systems = np.where(free[:, :, None], self._M, np.eye(size))
        sides = np.where(free, -self._q, np.where(cases == _LOWER, self._lb, self._ub))
        singular = np.abs(np.linalg.det(systems)) < _REGULAR_DETERMINANT
        z = np.empty(cases.shape)
        nullity = np.zeros(len(cases), int)
        z[~singular] = np.linalg.solve(systems[~singular], sides[~singular, :, None])[..., 0]

        # A singular system gets its least-norm solution, or a nullity of -1 if it has none.
        left, values, right = np.linalg.svd(systems[singular])
        zero = values < _RANK
        along = np.einsum("kij,ki->kj", left, sides[singular])
        z[singular] = np.einsum("kji,kj->ki", right, np.where(zero, 0, along / (values + zero)))
        slack = _SLACK * (1 + np.abs(sides[singular]).max(axis=1, keepdims=True))
        inconsistent = (zero & (np.abs(along) > slack)).any(axis=1)
        nullity[singular] = np.where(inconsistent, -1, zero.sum(axis=1))

        f = z @ self._M.T + self._q
        slack = _SLACK * (1 + np.abs(z).max(axis=1, keepdims=True))
        wrong = np.abs(np.clip(f, z - self._ub, z - self._lb)) > slack
        for k in np.flatnonzero((nullity == 0) & ~wrong.any(axis=1)):
            yield cases[k], z[k], np.empty((size, 0))
        places = np.cumsum(singular) - 1
        for k in np.flatnonzero(nullity > 0):
            yield cases[k], z[k], right[places[k], size - nullity[k] :].T

    def _ends(self, case: Integers, z: Vector, null: Array) -> list[Vector]:
        """None, one or two solutions z + null t: two if they differ in the variables."""
        f = self._M @ z + self._q
        slopes = self._M @ null
        free = case == _FREE
        # A t <= b keeps the free unknowns within their bounds, and f of the right sign elsewhere.
        sign = ((case == _LOWER) * 1.0 - (case == _UPPER)) * (self._lb < self._ub)
        A = np.vstack([-null[free], null[free], -sign[:, None] * slopes])
        b = np.concatenate([(z - self._lb)[free], (self._ub - z)[free], sign * f])
        size = 1 + np.abs(z).max()
        constant = np.abs(A).max(axis=1) < _RANK
        if (b[constant] < -_SLACK * size).any():
            return []
        A, b = A[~constant & (b < np.inf)], b[~constant & (b < np.inf)] / size
        if (inside := self._minimize(np.zeros(null.shape[1]), A, b, None)) is None:
            return []
        # A random linear objective has distinct minimum and maximum, unless x is one point.
        slope = self._rng.standard_normal(self._variables) @ null[: self._variables]
        box = np.column_stack([inside - _BOX_RADIUS, inside + _BOX_RADIUS])
        found = [self._minimize(way * slope, A, b, box) for way in (1, -1)]
        low, high = (z + size * null @ (inside if t is None else t) for t in found)
        apart = np.abs(high - low)[: self._variables].max() > _DISTINCT * size
        return [low, high] if apart else [z + size * null @ inside]

    def _minimize(self, slope: Vector, A: Array, b: Vector, box: Array | None) -> Vector | None:
        from scipy.optimize import linprog  # slow to import

        self._programs += 1
        bounds = (None, None) if box is None else box
        options = {"primal_feasibility_tolerance": _SLACK}
        found = linprog(slope, A, b, bounds=bounds, options=options)
        infeasible = found.status == _LP_INFEASIBLE and box is None
        self._decided &= found.success or infeasible
        return found.x if found.success else None


def _ones_for_zeros(sizes: Vector) -> Vector:
    return np.where(sizes > 0, sizes, 1)
