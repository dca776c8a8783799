"""The interior-point iterate, with its Hadamard updates and ratio test."""

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from ..chunks cimport CHUNK, chunk_count, chunk_end, team

import numpy as np

ctypedef const double* In


cdef extern from "barrier_loops.h" nogil:
    ctypedef struct Iterate:
        const double* lb
        const double* ub
        double* z
        double* lower_slack
        double* upper_slack
        double* lower_dual
        double* upper_dual
        double* lower_target
        double* upper_target

    void measure_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, double*, double*, double*)
    void ratio_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, int, double*)
    void aim_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, In, double, double, double*)
    void recentre_rows(
        Iterate*, Py_ssize_t, Py_ssize_t, In, In, double, double, double, double, double*, double*,
        double*
    )
    void mismatch_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, In, double, double*)
    void advance_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, double, double, int32_t*)
    void position_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, double, double*)
    void enter_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, double, double, double*)
    void dual_rows(Iterate*, Py_ssize_t, Py_ssize_t, In, double)
    void add_multiple(Py_ssize_t, Py_ssize_t, double, In, double*)


cdef class Barrier:
    """z with a slack, a multiplier and a target for each bound; see barrier_loops.h.

    It works in the z that it is given; `enter` and `set_duals` fill in the rest. `slacks` and
    `duals` have a row for the lower bounds and one for the upper.

    The caller owns `diagonal` and `rhs`, into which the Newton system is written, and `targets`.
    None of them carries anything from `advance` to the next `measure`.

    A step has two lengths. The rows before `split` are variables: z is primal, and the multipliers
    of its bounds are dual. From there on z is dual, and those are the constraints' primal slacks.
    """

    cdef Iterate point
    cdef Py_ssize_t n, chunks, split
    cdef int threads
    cdef readonly object z, slacks, duals, diagonal, rhs, side
    cdef readonly Py_ssize_t bounds  #: How many are finite.
    cdef readonly double hidden_gap  #: How far the gap would change if the multipliers matched f.
    cdef object box  # keeps alive what `point` refers to
    cdef double[::1] _diagonal, _rhs
    cdef int32_t[::1] _side
    cdef double[:, ::1] sums, targets, spare_targets
    cdef bint has_spare

    def __init__(self, lb, ub, z, Py_ssize_t split, diagonal, rhs, targets, int threads):
        cdef const double[::1] lower = lb, upper = ub
        cdef double[::1] position = z
        self.n, self.split = position.shape[0], split
        self.slacks, self.duals = np.empty((2, self.n)), np.empty((2, self.n))
        cdef double[:, ::1] s = self.slacks, w = self.duals
        self.chunks, self.threads = chunk_count(self.n), team(threads, self.n)
        self.box, self.z = (lb, ub), z
        self._diagonal = self.diagonal = diagonal
        self._rhs = self.rhs = rhs
        self._side = self.side = np.zeros(self.n, np.int32)
        self.targets = targets
        self.sums = np.empty((self.chunks, 10))  # five for the variables, five for the multipliers
        self.point = Iterate(
            &lower[0], &upper[0], &position[0], &s[0, 0], &s[1, 0], &w[0, 0], &w[1, 0],
            &self.targets[0, 0], &self.targets[1, 0]
        )

    cdef double total(self, int column) noexcept:
        cdef double result = 0
        for c in range(self.chunks):
            result += self.sums[c, column]
        return result

    cdef double largest(self, int column) noexcept:
        cdef double result = 0
        for c in range(self.chunks):
            result = max(result, self.sums[c, column])
        return result

    cdef inline Py_ssize_t middle(self, Py_ssize_t chunk) noexcept nogil:
        """Where a chunk's variables end."""
        return min(max(self.split, chunk * CHUNK), chunk_end(chunk, self.n))

    def enter(self, const double[::1] scale, double depth, double share):
        """Move z inside the bounds and set the slacks. Return the mean scaled margin."""
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            enter_rows(
                &self.point, c * CHUNK, chunk_end(c, self.n), &scale[0], depth, share,
                &self.sums[c, 0]
            )
        self.bounds = <Py_ssize_t>self.total(2)
        return self.total(0) / max(self.total(1), 1)

    def set_duals(self, const double[::1] f, double mu):
        """After `enter`, choose multipliers whose products with the slacks are near mu."""
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            dual_rows(&self.point, c * CHUNK, chunk_end(c, self.n), &f[0], mu)

    def measure(self, const double[::1] f):
        """Set up the predictor's system. Return the gap, natural residual and infeasibility."""
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            measure_rows(
                &self.point, c * CHUNK, chunk_end(c, self.n), &f[0], &self._diagonal[0],
                &self._rhs[0], &self.sums[c, 0]
            )
        self.hidden_gap = self.total(3)
        return self.total(0), self.largest(1), self.largest(2)

    def ratio_test(self, const double[::1] dz, bint aimed):
        """The longest primal and dual steps p and d, and the gap's terms in p, d and p d.

        Unless `aimed`, the targets are taken as zero.
        """
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            ratio_rows(&self.point, c * CHUNK, self.middle(c), &dz[0], aimed, &self.sums[c, 0])
            ratio_rows(
                &self.point, self.middle(c), chunk_end(c, self.n), &dz[0], aimed, &self.sums[c, 5]
            )
        cdef double primal = max(self.largest(3), self.largest(9))
        cdef double dual = max(self.largest(4), self.largest(8))
        return (
            1 / primal if primal > 0 else INFINITY,
            1 / dual if dual > 0 else INFINITY,
            self.total(0) + self.total(6),
            self.total(1) + self.total(5),
            self.total(2) + self.total(7),
        )

    def aim(self, const double[::1] f, const double[::1] dz, double centre, double weight):
        """Set the corrector's targets and right-hand side from the predictor dz."""
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            aim_rows(
                &self.point, c * CHUNK, chunk_end(c, self.n), &f[0], &dz[0], centre, weight,
                &self._rhs[0]
            )

    def recentre(
        self, const double[::1] f, const double[::1] dz, double primal, double dual, double low,
        double high
    ):
        """Shift the targets so that a step of these lengths gives products from `low` to `high`."""
        cdef Py_ssize_t c
        if not self.has_spare:
            self.spare_targets, self.has_spare = np.empty((2, self.n)), True
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            recentre_rows(
                &self.point, c * CHUNK, self.middle(c), &f[0], &dz[0], primal, dual, low, high,
                &self.spare_targets[0, 0], &self.spare_targets[1, 0], &self._rhs[0]
            )
            recentre_rows(
                &self.point, self.middle(c), chunk_end(c, self.n), &f[0], &dz[0], dual, primal, low,
                high, &self.spare_targets[0, 0], &self.spare_targets[1, 0], &self._rhs[0]
            )
        self.swap_targets()

    def swap_targets(self):
        """Exchange the targets with those from before the last `recentre`."""
        if self.has_spare:
            self.targets, self.spare_targets = self.spare_targets, self.targets
            self.point.lower_target = &self.targets[0, 0]
            self.point.upper_target = &self.targets[1, 0]

    def position(self, const double[::1] dz, double length):
        """z after a step, as a new array."""
        result = np.empty(self.n)
        cdef double[::1] out = result
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            position_rows(&self.point, c * CHUNK, chunk_end(c, self.n), &dz[0], length, &out[0])
        return result

    def mismatch(self, const double[::1] f, const double[::1] dz, double length):
        """The 1-norm of f less the multipliers that a step of `length` would give."""
        cdef Py_ssize_t c
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            mismatch_rows(
                &self.point, c * CHUNK, chunk_end(c, self.n), &f[0], &dz[0], length,
                &self.sums[c, 0]
            )
        return self.total(0)

    def advance(
        self, const double[::1] dz, double primal, double dual, double[::1] f,
        const double[::1] df
    ):
        """Step along dz and guess each row's `side`. Unless df is None, add primal df to f."""
        cdef Py_ssize_t c
        cdef bint move_f = df is not None
        cdef int32_t* side = &self._side[0]
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=self.threads):
            advance_rows(&self.point, c * CHUNK, self.middle(c), &dz[0], primal, dual, side)
            advance_rows(
                &self.point, self.middle(c), chunk_end(c, self.n), &dz[0], dual, primal, side
            )
            if move_f:
                add_multiple(c * CHUNK, chunk_end(c, self.n), primal, &df[0], &f[0])
