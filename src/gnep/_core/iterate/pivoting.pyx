"""Complementary pivoting with bounds, on M z - w + t d = -q.

The unknowns x = (z, w, t) are numbered from 0 to 2 n. `side[i]` is -1 or 1 while z[i] rests on its
lower or upper bound, where w[i] is nonnegative or nonpositive, and 0 while z[i] moves and w[i] = 0.

While w[i] is basic, column i of the basis matrix's inverse is minus a unit vector. Only the other
columns are stored, so a pivot costs n times the number of moving z, rather than n squared.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int32_t, uint64_t

import numpy as np


cdef extern from "pivoting_loops.h" nogil:
    void add_multiple(Py_ssize_t, double, const double*, double*)

cdef enum:
    UNDER_WAY, ARRIVED, RAY, LOOP, FULL

# A rate this far below the largest is taken for rounding error.
cdef double NEGLIGIBLE = 1e-11
# Ratios tie if the longer step would cross a bound by no more than this, relatively.
cdef double TIE = 1e-12


def add_columns(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] z, double[::1] out
):
    """Add M z to `out`, for M in compressed columns. A zero in z costs nothing."""
    cdef Py_ssize_t j, k
    with nogil:
        for j in range(z.shape[0]):
            if z[j] != 0:
                for k in range(indptr[j], indptr[j + 1]):
                    out[indices[k]] += z[j] * values[k]


cdef class Path:
    """The almost complementary path from a strictly feasible basis, on which t first falls.

    M is in compressed columns. The caller keeps the arrays. It calls `load` before `advance`, and
    again to renew the inverse. `inverse` is room for that: a row for each basic unknown but the w.
    """

    cdef const int32_t[::1] indptr, indices
    cdef const double[::1] values, q, d, lb, ub
    cdef double[::1] x, rates, remainder, lowest
    cdef double[:, ::1] inverse
    cdef int32_t[::1] basis
    # Column i of the inverse is row `place[i]` of `inverse`, and `stored` maps back. If instead
    # w[i] is basic, `place[i]` is the bitwise complement of its row in the basis.
    cdef int32_t[::1] place, stored
    cdef int8_t[::1] side
    cdef Py_ssize_t n, count
    cdef uint64_t landmark
    cdef readonly Py_ssize_t entering, pivots
    cdef readonly double sense, drift

    def __init__(
        self, indptr, indices, values, q, d, lb, ub, x, lowest, rates, inverse, basis, side
    ):
        self.indptr, self.indices, self.values, self.q, self.d = indptr, indices, values, q, d
        self.lb, self.ub, self.x, self.lowest, self.rates = lb, ub, x, lowest, rates
        self.inverse, self.basis, self.side = inverse, basis, side
        self.n = len(basis)
        self.remainder = np.empty(self.n)
        self.place, self.stored = np.empty(self.n, np.int32), np.empty(self.n, np.int32)
        self.entering, self.sense = 2 * self.n, -1

    def load(self, double largest):
        """Invert the basis. False if there is no room, or an entry would exceed `largest`."""
        cdef Py_ssize_t n = self.n, row, i, j, k = 0
        cdef int32_t[::1] others = np.empty(n, np.int32)  # the rows of the basis that hold no w
        self.place[:] = 0
        for row in range(n):
            if n <= self.basis[row] < 2 * n:
                self.place[self.basis[row] - n] = ~row
            else:
                others[k] = row
                k += 1
        if k > self.inverse.shape[0]:
            return False
        self.count = 0
        for i in range(n):
            if self.place[i] >= 0:
                self.store(i)
        if k == 0:
            return True

        # The equations without a basic w fix the other unknowns, and those then fix each basic w.
        cdef double[:, ::1] block = np.empty((k, k)), effect = np.zeros((k, n))
        for j in range(k):
            self.remainder[:] = 0
            self.subtract_column(self.basis[others[j]], -1)
            effect[j, others[j]] = 1
            for i in range(n):
                if self.place[i] >= 0:
                    block[j, self.place[i]] = self.remainder[i]
                else:
                    effect[j, ~self.place[i]] = self.remainder[i]
        try:
            inverse = np.matmul(np.linalg.inv(block), effect, out=np.asarray(self.inverse)[:k])
        except np.linalg.LinAlgError:
            return False
        return bool(np.abs(inverse).max() < largest)

    def refine(self):
        """Take one step of iterative refinement on the basic part of x."""
        cdef double[::1] change = np.zeros(self.n)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n):
                self.remainder[i] = -self.q[i]
            for i in range(2 * self.n + 1):
                if self.x[i] != 0:
                    self.subtract_column(i, self.x[i])
            self.add_solution(&change[0])
            for i in range(self.n):
                self.x[self.basis[i]] += change[i]

    def advance(self, Py_ssize_t pivots):
        """Pivot at most so often, and say where the path stands.

        That is 0 if under way, 1 at t = 0, 2 on a ray, 3 in a loop, and 4 if `inverse` is full.
        `lowest` gets the x of least t so far, `rates` how the basis moved on the last edge, and
        `drift` the largest relative error that the inverse was seen to make.
        """
        cdef int state = UNDER_WAY
        cdef Py_ssize_t last = self.pivots + pivots
        self.drift = 0
        with nogil:
            while state == UNDER_WAY and self.pivots < last:
                state = self.pivot()
        return state

    cdef int pivot(self) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, leaving = self.entering
        cdef double rate = self.sense
        cdef double step = self.room(leaving, rate)
        cdef Py_ssize_t row = self.blocking_row(self.find_rates(), step)
        if row >= 0:
            leaving, rate = self.basis[row], self.rates[row]
            step = self.room(leaving, rate) / fabs(rate)
        if not step < INFINITY:
            return RAY
        if row >= 0 and n <= leaving < 2 * n and self.count == self.inverse.shape[0]:
            if not n <= self.entering < 2 * n:
                return FULL

        self.pivots += 1
        for i in range(n):
            self.x[self.basis[i]] += step * self.rates[i]
        self.x[self.entering] += step * self.sense
        self.x[leaving] = self.bound(leaving, rate)
        if self.x[2 * n] < self.lowest[2 * n]:
            for i in range(2 * n + 1):
                self.lowest[i] = self.x[i]
        if row >= 0:
            self.exchange(row)
        if leaving == 2 * n:
            return ARRIVED

        # The complement of whatever was stopped moves next, away from its bound.
        if leaving < n:
            self.side[leaving] = 1 if rate > 0 else -1
            self.entering, self.sense = leaving + n, -self.side[leaving]
        else:
            self.entering, self.sense = leaving - n, -self.side[leaving - n]
            self.side[leaving - n] = 0
        return LOOP if self.has_returned() else UNDER_WAY

    cdef double bound(self, Py_ssize_t j, double rate) noexcept nogil:
        """The bound towards which unknown j moves."""
        cdef Py_ssize_t i = j - self.n
        if i < 0:
            return self.ub[j] if rate > 0 else self.lb[j]
        if i == self.n:
            return INFINITY if rate > 0 else 0
        return 0 if self.side[i] * rate > 0 and self.lb[i] < self.ub[i] else rate * INFINITY

    cdef double room(self, Py_ssize_t j, double rate) noexcept nogil:
        cdef double gap = self.bound(j, rate) - self.x[j]
        return max(gap if rate > 0 else -gap, 0)

    cdef void subtract_column(self, Py_ssize_t j, double factor) noexcept nogil:
        cdef Py_ssize_t k
        if j < self.n:
            for k in range(self.indptr[j], self.indptr[j + 1]):
                self.remainder[self.indices[k]] -= factor * self.values[k]
        elif j < 2 * self.n:
            self.remainder[j - self.n] += factor
        else:
            add_multiple(self.n, -factor, &self.d[0], &self.remainder[0])

    cdef double add_solution(self, double* out) noexcept nogil:
        """Add the inverse times `remainder` to `out`, and return the largest of `remainder`."""
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.n):
            largest = max(largest, fabs(self.remainder[i]))
            if self.place[i] < 0:
                out[~self.place[i]] -= self.remainder[i]
            elif self.remainder[i] != 0:
                add_multiple(self.n, self.remainder[i], &self.inverse[self.place[i], 0], out)
        return largest

    cdef inline double entry(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
        """Of the inverse."""
        if self.place[column] >= 0:
            return self.inverse[self.place[column], row]
        return -1 if ~self.place[column] == row else 0

    cdef double find_rates(self) noexcept nogil:
        """Solve for the basic unknowns' rates, refine them once, and return the largest."""
        cdef Py_ssize_t n = self.n, i, _
        cdef double largest = 0, error = 0
        for i in range(n):
            self.rates[i] = 0
        for _ in range(2):
            for i in range(n):
                self.remainder[i] = 0
            self.subtract_column(self.entering, self.sense)
            for i in range(n):
                if self.rates[i] != 0:
                    self.subtract_column(self.basis[i], self.rates[i])
            error = self.add_solution(&self.rates[0])
        for i in range(n):
            largest = max(largest, fabs(self.rates[i]))
        self.drift = max(self.drift, error / (1 + largest))
        return largest

    cdef Py_ssize_t blocking_row(self, double largest, double own_room) noexcept nogil:
        """The ratio test; -1 if the entering unknown meets its own bound first, or nothing does."""
        cdef Py_ssize_t row, j, best = -1
        cdef double rate, reach = INFINITY, steepest = 0, floor = NEGLIGIBLE * largest
        for row in range(self.n):
            j, rate = self.basis[row], self.rates[row]
            if fabs(rate) > floor:
                reach = min(reach, (self.room(j, rate) + TIE * (1 + fabs(self.x[j]))) / fabs(rate))
        if reach == INFINITY or (self.entering == 2 * self.n and own_room <= reach):
            return -1
        for row in range(self.n):
            j, rate = self.basis[row], self.rates[row]
            if fabs(rate) > floor and self.room(j, rate) / fabs(rate) <= reach:
                if j == 2 * self.n:
                    return row if self.room(j, rate) / fabs(rate) <= own_room else -1
                steepest = max(steepest, fabs(rate))
        # The lexicographic rule favours small pivots, so keep the tiniest from it.
        floor = max(floor, 1e-7 * steepest)
        for row in range(self.n):
            j, rate = self.basis[row], self.rates[row]
            if fabs(rate) > floor and self.room(j, rate) / fabs(rate) <= reach:
                if best < 0 or self.precedes(row, best):
                    best = row
        if best >= 0 and own_room <= reach:
            j, rate = self.basis[best], self.rates[best]
            if own_room * (1 + TIE) < self.room(j, rate) / fabs(rate) or self.precedes(-1, best):
                return -1
        return best

    cdef bint precedes(self, Py_ssize_t row, Py_ssize_t other) noexcept nogil:
        """Whether `row` blocks first once -q is perturbed by (eps, eps^2, ...).

        Row -1 is the entering unknown's own bound, which the perturbation does not move.
        """
        cdef Py_ssize_t k
        cdef double ours, theirs
        for k in range(self.n):
            ours = -self.entry(row, k) / self.rates[row] if row >= 0 else 0
            theirs = -self.entry(other, k) / self.rates[other]
            if fabs(ours - theirs) > 1e-9 * (fabs(ours) + fabs(theirs)) + 1e-13:
                return ours < theirs
        return row < 0 or fabs(self.rates[row]) > fabs(self.rates[other])

    cdef void exchange(self, Py_ssize_t row) noexcept nogil:
        """Put the entering unknown in the basis at `row`, and update the inverse."""
        cdef Py_ssize_t n = self.n, k, leaving = self.basis[row]
        cdef double ratio
        if n <= self.entering < 2 * n:
            self.forget(self.entering - n)
            self.place[self.entering - n] = ~row
        if n <= leaving < 2 * n:
            self.store(leaving - n)
            self.inverse[self.count - 1, :] = 0
            self.inverse[self.count - 1, row] = -1
        for k in range(self.count):
            if self.inverse[k, row] != 0:
                ratio = -self.inverse[k, row] / self.rates[row]
                add_multiple(self.n, ratio, &self.rates[0], &self.inverse[k, 0])
                self.inverse[k, row] = ratio * self.sense
        self.basis[row] = self.entering

    cdef void store(self, Py_ssize_t column) noexcept nogil:
        """Give a column of the inverse the next row of `inverse`."""
        self.place[column], self.stored[self.count] = self.count, column
        self.count += 1

    cdef void forget(self, Py_ssize_t column) noexcept nogil:
        """Move the last stored column into this one's place."""
        cdef Py_ssize_t i, k = self.place[column]
        self.count -= 1
        self.stored[k] = self.stored[self.count]
        self.place[self.stored[k]] = k
        for i in range(self.n):
            self.inverse[k, i] = self.inverse[self.count, i]

    cdef bint has_returned(self) noexcept nogil:
        """Brent's test for a cycle: compare with the vertex at the last power of two."""
        cdef Py_ssize_t i
        cdef uint64_t vertex = 2 * self.entering + (self.sense > 0) + 1
        for i in range(self.n):
            vertex = vertex * 0x9E3779B97F4A7C15ULL + <uint64_t>(self.side[i] + 2)
            vertex ^= vertex >> 29
        if vertex == self.landmark:
            return True
        if self.pivots & (self.pivots - 1) == 0:
            self.landmark = vertex
        return False
