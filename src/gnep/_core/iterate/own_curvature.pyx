"""Whether each player's own Hessian is positive semidefinite, in one pass over the Jacobian.

With J's rows for the variables as [H, R, ...] and the totals' effects as -E, that Hessian is the
player's diagonal block of H - R E.
"""

from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t
from scipy.linalg.cython_lapack cimport dpotrf

import numpy as np

ctypedef Py_ssize_t Size

cdef enum:
    _CONVEX, _UNKNOWN, _NONCONVEX
    # Linked variables are factored densely if they are this few, or fill 1 / _SPARSEST of a square.
    _FEW = 64
    _SPARSEST = 8
    _SMALLEST_FOR_LAPACK = 32

CONVEX, UNKNOWN, NONCONVEX = _CONVEX, _UNKNOWN, _NONCONVEX

# Curvature above minus this share of its row's terms may be a rounded zero.
cdef double ROUNDING = 1e-11


cdef bint is_definite(double* a, int n) noexcept nogil:
    """Cholesky's test, in place, on the lower triangle of a matrix by rows."""
    cdef int i, j, k, failed
    cdef char upper = b"U"
    cdef double ratio
    if n >= _SMALLEST_FOR_LAPACK:
        dpotrf(&upper, &n, a, &n, &failed)
        return failed == 0
    for k in range(n):
        if not a[k * n + k] > 0:
            return False
        for i in range(k + 1, n):
            ratio = a[i * n + k] / a[k * n + k]
            for j in range(k + 1, i + 1):
                a[i * n + j] -= ratio * a[j * n + k]
    return True


cdef class _Screen:
    """One player at a time, in order: its variables are those from `first` to before `last`."""

    cdef const int32_t[::1] indptr, indices, effect_starts, effect_indices
    cdef const double[::1] values, effects
    cdef const unsigned char[::1] given
    cdef Size variables, totals, first, last
    # For each total: the player that read it last, and that player's entries in its row of E.
    cdef int32_t[::1] reader, begin, end
    cdef double[::1] reach
    # For each own variable: a forest of linked ones, lists of those, and what their rows showed.
    cdef int32_t[::1] parent, following, place, entries
    cdef double[::1] margin, dense
    cdef int8_t[::1] dominant

    cdef inline bint reads(self, Size column) noexcept:
        """Whether the column is a total that the player moves. If so, find its entries of E."""
        cdef Size total = column - self.variables, k, stop
        if not 0 <= total < self.totals or self.given[total]:
            return False
        if self.reader[total] != self.first:
            k, stop = self.end[total], self.effect_starts[total + 1]
            while k < stop and self.effect_indices[k] < self.first:
                k += 1
            self.reader[total], self.begin[total], self.reach[total] = self.first, k, 0
            while k < stop and self.effect_indices[k] < self.last:
                self.reach[total] += fabs(self.effects[k])
                k += 1
            self.end[total] = k
        return self.end[total] > self.begin[total]

    cdef inline double effect(self, Size total, Size variable) noexcept:
        cdef Size low = self.begin[total], high = self.end[total] - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.effect_indices[middle] < variable:
                low = middle + 1
            else:
                high = middle
        return self.effects[low] if self.effect_indices[low] == variable else 0

    cdef int by_rows(self) noexcept:
        """Gershgorin's test."""
        cdef Size i, k, j, count
        cdef double diagonal, others, terms, own, value
        cdef int verdict = _CONVEX
        for i in range(self.first, self.last):
            diagonal = others = terms = count = 0
            for k in range(self.indptr[i], self.indptr[i + 1]):
                j, value = self.indices[k], self.values[k]
                terms += fabs(value)
                if j == i:
                    diagonal += value
                elif self.first <= j < self.last:
                    others, count = others + fabs(value), count + 1
                elif self.reads(j):
                    own = self.effect(j - self.variables, i)
                    diagonal, terms = diagonal - value * own, terms + fabs(value * own)
                    others += fabs(value) * (self.reach[j - self.variables] - fabs(own))
            j = i - self.first
            self.margin[j], self.entries[j] = ROUNDING * (terms + others) + 1e-300, count + 1
            if diagonal < -self.margin[j]:
                return _NONCONVEX
            self.dominant[j] = diagonal >= others - self.margin[j]
            if not self.dominant[j]:
                verdict = _UNKNOWN
        return verdict

    cdef inline Size root(self, Size node) noexcept:
        while self.parent[node] != node:
            self.parent[node] = self.parent[self.parent[node]]
            node = self.parent[node]
        return node

    cdef inline void link(self, Size a, Size b) noexcept:
        a, b = self.root(a - self.first), self.root(b - self.first)
        self.parent[max(a, b)] = min(a, b)

    cdef void list_components(self) noexcept:
        """Chain the variables that the Hessian links, each list from its root."""
        cdef Size i, k, j, total, e, top
        for i in range(self.last - self.first):
            self.parent[i], self.following[i] = i, -1
        for i in range(self.first, self.last):
            for k in range(self.indptr[i], self.indptr[i + 1]):
                j = self.indices[k]
                if self.first <= j < self.last:
                    self.link(i, j)
                elif self.reads(j):
                    total = j - self.variables
                    self.link(i, self.effect_indices[self.begin[total]])
                    if self.reach[total] >= 0:  # its own entries are linked once
                        self.reach[total] = -1
                        for e in range(self.begin[total], self.end[total]):
                            self.link(i, self.effect_indices[e])
        for i in range(self.last - self.first - 1, 0, -1):
            top = self.root(i)
            if top != i:
                self.following[i], self.following[top] = self.following[top], i

    cdef int by_factors(self, Size top) except -1:
        """Cholesky's test on one list of linked variables, if it is needed and affordable."""
        cdef Size node = top, size = 0, stored = 0, i, k, j, e
        cdef bint dominant = True
        while node >= 0:
            self.place[node], size, stored = size, size + 1, stored + self.entries[node]
            dominant, node = dominant and self.dominant[node], self.following[node]
        if dominant:
            return _CONVEX
        if size > _FEW and size * size > _SPARSEST * stored:
            return _UNKNOWN
        if self.dense.shape[0] < size * size:
            self.dense = np.empty(size * size)
        self.dense[: size * size] = 0
        node = top
        while node >= 0:
            i = node + self.first
            self.add(size, i, i, self.margin[node])
            for k in range(self.indptr[i], self.indptr[i + 1]):
                j = self.indices[k]
                if self.first <= j < self.last:
                    self.add(size, i, j, self.values[k])
                elif self.reads(j):
                    for e in range(self.begin[j - self.variables], self.end[j - self.variables]):
                        self.add(size, i, self.effect_indices[e], -self.values[k] * self.effects[e])
            node = self.following[node]
        return _CONVEX if is_definite(&self.dense[0], size) else _NONCONVEX

    cdef inline void add(self, Size size, Size i, Size j, double value) noexcept:
        """Add to the symmetric part."""
        i, j = self.place[i - self.first], self.place[j - self.first]
        self.dense[max(i, j) * size + min(i, j)] += value if i == j else value / 2

    cdef int verdict(self) except -1:
        cdef int verdict = self.by_rows()
        cdef Size top
        if verdict != _UNKNOWN:
            return verdict
        verdict = _CONVEX
        self.list_components()
        for top in range(self.last - self.first):
            if verdict != _NONCONVEX and self.parent[top] == top:
                verdict = max(verdict, self.by_factors(top))
        return verdict


def screen(jacobian, effects, given, const int64_t[::1] starts):
    """CONVEX, NONCONVEX or UNKNOWN for each player, whose variables begin at its entry of `starts`.

    The matrices are (indptr, indices, values). Totals that are `given` count as constant.
    """
    cdef _Screen work = _Screen.__new__(_Screen)
    cdef Size players = starts.shape[0] - 1, player, widest = 1
    for player in range(players):
        widest = max(widest, starts[player + 1] - starts[player])
    work.indptr, work.indices, work.values = jacobian
    work.variables, work.totals = starts[players], len(given)
    if work.totals:
        work.effect_starts, work.effect_indices, work.effects = effects
        work.given, work.reach = given, np.empty(work.totals)
        work.reader, work.begin = np.full((2, work.totals), -1, np.int32)
        work.end = effects[0][: work.totals].copy()
    work.parent, work.following = np.empty(widest, np.int32), np.empty(widest, np.int32)
    work.place, work.entries = np.empty(widest, np.int32), np.empty(widest, np.int32)
    work.margin, work.dominant = np.empty(widest), np.empty(widest, np.int8)
    work.dense = np.empty(1)
    result = np.empty(players, np.int8)
    cdef int8_t[::1] verdicts = result
    for player in range(players):
        work.first, work.last = starts[player], starts[player + 1]
        verdicts[player] = work.verdict()
    return result
