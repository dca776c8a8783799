"""The vector work around a Newton step: its scale, its regularization and its residual."""

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from ..chunks cimport CHUNK, chunk_count, chunk_end, team

import numpy as np

ctypedef const double* In


cdef extern from "newton_loops.h" nogil:
    void find_peaks(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, const int32_t*, const int32_t*, In, const float*,
        float*, float*
    )
    void shift_rows(Py_ssize_t, Py_ssize_t, In, In, double, double*)
    void weigh_rows(Py_ssize_t, Py_ssize_t, In, In, double*)
    void residual_rows(Py_ssize_t, Py_ssize_t, In, In, In, In, In, double, double*, double*)


def equilibrate(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    double[::1] scale, int passes, int threads=1
):
    """Improve `scale` by Ruiz's passes, until A[i, j] / (scale[i] scale[j]) peaks near 1.

    Row i and column i share one factor, for the geometric mean of their peaks, which keeps a
    monotone matrix monotone.
    """
    cdef Py_ssize_t n = scale.shape[0], row, part, unsettled = values.shape[0] > 0
    cdef int parts = min(team(threads, n), 4)  # each has column peaks of its own
    # Single precision is plenty, and halves the memory that a pass goes through.
    cdef float[::1] inverse = np.empty(n, np.float32), row_peaks = np.empty(n, np.float32)
    cdef float[:, ::1] column_peaks = np.zeros((parts, n), np.float32)
    cdef double peak
    with nogil:
        for row in prange(n, schedule="static", num_threads=parts):
            inverse[row] = 1 / scale[row]
        while passes > 0 and unsettled:
            passes, unsettled = passes - 1, 0
            for part in prange(parts, schedule="static", num_threads=parts):
                find_peaks(
                    n, part, parts, &indptr[0], &indices[0], &values[0], &inverse[0],
                    &row_peaks[0], &column_peaks[part, 0]
                )
            for row in prange(n, schedule="static", num_threads=parts):
                peak = 0
                for part in range(parts):
                    peak, column_peaks[part, row] = max(peak, column_peaks[part, row]), 0
                if peak > 0 and row_peaks[row] > 0:
                    peak = sqrt(peak * row_peaks[row])
                else:
                    peak = peak + row_peaks[row]
                if peak > 0:
                    scale[row] = min(max(scale[row] * sqrt(peak), 1e-30), 1e30)
                    inverse[row] = 1 / scale[row]
                    unsettled += not 0.1 < peak < 10
                elif scale[row] > 1e15:  # an earlier matrix's scale makes this one underflow
                    scale[row], inverse[row] = 1, 1
                    unsettled += 1


cdef class Refinement:
    """The vectors of a system (J + diag(d)) x = b whose factorization is regularized.

    `shifted` is d plus `regularization` times the squared `scale`, and `product` is to hold J x.
    """

    cdef readonly object scale, shifted, product
    cdef double[::1] _scale, _shifted, _product
    cdef double[:, ::1] norms
    cdef double regularization
    cdef Py_ssize_t n, chunks

    def __init__(self, Py_ssize_t n):
        self.n, self.chunks = n, chunk_count(n)
        self._scale = self.scale = np.ones(n)
        self._shifted = self.shifted = np.empty(n)
        self._product = self.product = np.empty(n)
        self.norms = np.zeros((self.chunks, 4))

    def shift(self, const double[::1] diagonal, double regularization, int threads):
        cdef Py_ssize_t c
        self.regularization, threads = regularization, team(threads, self.n)
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=threads):
            shift_rows(
                c * CHUNK, chunk_end(c, self.n), &diagonal[0], &self._scale[0], regularization,
                &self._shifted[0]
            )

    def errors(self, const double[::1] rhs, const double[::1] x, double[::1] out, int threads):
        """The relative residuals of x in the true and in the regularized system.

        Rows count at their own scale. Unless `out` is None, it receives the true residual.
        """
        cdef Py_ssize_t c
        cdef double* residual = NULL if out is None else &out[0]
        cdef double plain = 0, regularized = 0, size = 1e-300
        threads = team(threads, self.n)
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=threads):
            residual_rows(
                c * CHUNK, chunk_end(c, self.n), &rhs[0], &self._product[0], &x[0],
                &self._shifted[0], &self._scale[0], self.regularization, residual, &self.norms[c, 0]
            )
        for c in range(self.chunks):
            plain, regularized = max(plain, self.norms[c, 0]), max(regularized, self.norms[c, 1])
            size = max(size, self.norms[c, 2])
        return plain / size, regularized / size

    def length(self):
        """The largest scaled entry of the x that `errors` saw last."""
        return float(np.max(self.norms[:, 3]))

    def weigh(self, double[::1] rows, int threads):
        """Multiply each row, in place, by the weight that it has in `errors`."""
        cdef Py_ssize_t c
        threads = team(threads, self.n)
        for c in prange(self.chunks, nogil=True, schedule="static", num_threads=threads):
            weigh_rows(
                c * CHUNK, chunk_end(c, self.n), &self._shifted[0], &self._scale[0], &rows[0]
            )
