"""Complementary pivoting with bounds, on M z - w + t d = -q.

The unknowns x = (z, w, t) are numbered from 0 to 2 n. `side[i]` is -1 or 1 while z[i] rests on its
lower or upper bound, where w[i] is nonnegative or nonpositive, and 0 while z[i] moves and w[i] = 0.
"""

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int8_t, int32_t, uint64_t

import numpy as np


cdef extern from "pivoting_loops.h" nogil:
    void add_multiple(Py_ssize_t, double, const double*, double*)

cdef enum:
    UNDER_WAY, ARRIVED, RAY, LOOP

# A rate this far below the largest is taken for rounding error.
cdef double NEGLIGIBLE = 1e-11
# Ratios tie if the longer step would cross a bound by no more than this, relatively.
cdef double TIE = 1e-12


cdef class Path:
    """The almost complementary path from a strictly feasible basis, on which t first falls.

    The caller keeps the arrays. It fills `inverse`, whose rows are the columns of the basis
    matrix's inverse, and may renew it and x between calls. Row j of the sparse matrix
    (indptr, indices, values) is the column of unknown j.
    """

    cdef const int32_t[::1] indptr, indices
    cdef const double[::1] values, lb, ub
    cdef double[::1] x, rates, remainder, lowest
    cdef double[:, ::1] inverse
    cdef int32_t[::1] basis
    cdef int8_t[::1] side
    cdef Py_ssize_t n
    cdef uint64_t landmark
    cdef readonly Py_ssize_t entering, pivots
    cdef readonly double sense, drift

    def __init__(self, indptr, indices, values, lb, ub, x, lowest, rates, inverse, basis, side):
        self.indptr, self.indices, self.values = indptr, indices, values
        self.lb, self.ub, self.x, self.lowest, self.rates = lb, ub, x, lowest, rates
        self.inverse, self.basis, self.side = inverse, basis, side
        self.n = len(basis)
        self.remainder = np.empty(self.n)
        self.entering, self.sense = 2 * self.n, -1

    def advance(self, Py_ssize_t pivots):
        """Pivot at most so often. Return 0 if under way, 1 at t = 0, 2 on a ray, 3 in a loop.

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
        for k in range(self.indptr[j], self.indptr[j + 1]):
            self.remainder[self.indices[k]] -= factor * self.values[k]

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
            error = 0
            for i in range(n):
                if self.remainder[i] != 0:
                    error = max(error, fabs(self.remainder[i]))
                    add_multiple(n, self.remainder[i], &self.inverse[i, 0], &self.rates[0])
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
            ours = -self.inverse[k, row] / self.rates[row] if row >= 0 else 0
            theirs = -self.inverse[k, other] / self.rates[other]
            if fabs(ours - theirs) > 1e-9 * (fabs(ours) + fabs(theirs)) + 1e-13:
                return ours < theirs
        return row < 0 or fabs(self.rates[row]) > fabs(self.rates[other])

    cdef void exchange(self, Py_ssize_t row) noexcept nogil:
        """Put the entering unknown in the basis at `row`, and update the inverse."""
        cdef Py_ssize_t k
        cdef double ratio
        for k in range(self.n):
            if self.inverse[k, row] != 0:
                ratio = -self.inverse[k, row] / self.rates[row]
                add_multiple(self.n, ratio, &self.rates[0], &self.inverse[k, 0])
                self.inverse[k, row] = ratio * self.sense
        self.basis[row] = self.entering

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
