"""Dense LU with row exchanges, on LAPACK. Matrices are stored by columns."""

from cython.parallel cimport prange
from libc.math cimport fabs
from libc.stdint cimport int32_t
from scipy.linalg.cython_blas cimport dgemm, dtrsm
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs, dlaswp

import numpy as np

from gnep import _clock

cdef enum:
    PANEL = 64
    TILE = 64
    TALLEST_UNWATCHED = 1000  # what is left below this takes too little time to look at the clock


def scatter(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const int32_t[::1] place, Py_ssize_t core, double[:, ::1] square, double[:, ::1] below,
    double[:, ::1] beside, double[::1] diagonal, int threads
):
    """Spread A = [[square', beside'], [below, diag(diagonal)]], with node i at place[i].

    The first `core` places are the square's. What has no entry is left as it is.
    """
    cdef Py_ssize_t row, k, i, j
    with nogil:
        for row in prange(place.shape[0], schedule="dynamic", chunksize=64, num_threads=threads):
            i = place[row]
            for k in range(indptr[row], indptr[row + 1]):
                j = place[indices[k]]
                if i < core and j < core:
                    square[j, i] = values[k]
                elif i < core:
                    beside[j - core, i] = values[k]
                elif j < core:
                    below[i - core, j] = values[k]
                else:
                    diagonal[i - core] = values[k]


def are_opposite(const double[:, ::1] one, const double[:, ::1] other):
    """Whether one = -other, as for the two copies of a constraint matrix."""
    cdef Py_ssize_t i, j
    cdef bint differ = False
    with nogil:
        for i in range(one.shape[0]):
            for j in range(one.shape[1]):
                differ |= one[i, j] != -other[i, j]
            if differ:
                break
    return not differ


def subtract_weighted_product(
    double[:, ::1] square, const double[:, ::1] beside, const double[:, ::1] below,
    const double[::1] weights, double[:, :, ::1] work, bint symmetric, int threads
):
    """square' -= beside' diag(weights) below, skipping the rows whose weight is zero."""
    cdef int n = square.shape[0], used = 0, tile
    cdef Py_ssize_t k, i, j
    cdef int32_t[::1] kept = np.flatnonzero(weights).astype(np.int32)
    used = kept.shape[0]
    if used == 0:
        return
    for k in prange(used, nogil=True, schedule="static", num_threads=threads):
        for i in range(n):
            work[0, k, i] = beside[kept[k], i] * weights[kept[k]]
        if used < below.shape[0]:
            for i in range(n):
                work[1, k, i] = below[kept[k], i]
    cdef const double* right = &below[0, 0]
    if used < below.shape[0]:
        right = &work[1, 0, 0]
    cdef int tiles = (n + TILE - 1) // TILE
    for tile in prange(tiles, nogil=True, schedule="dynamic", num_threads=threads):
        product_tile(&square[0, 0], &work[0, 0, 0], right, n, used, tile * TILE, symmetric)
    if symmetric:
        for j in prange(n, nogil=True, schedule="static", chunksize=8, num_threads=threads):
            for i in range(j // TILE * TILE):
                square[j, i] = square[i, j]


cdef inline void product_tile(
    double* C, double* A, const double* B, int n, int depth, int left, bint lower
) noexcept nogil:
    cdef int top = left if lower else 0
    cdef int rows = n - top, columns = min(TILE, n - left)
    cdef double minus_one = -1, one = 1
    dgemm(
        b"N", b"T", &rows, &columns, &depth, &minus_one, A + top, &n, <double*>B + left, &n, &one,
        C + <Py_ssize_t>left * n + top, &n
    )


cdef class DenseLU:
    """LU factors, made in place in `matrix`, whose row j is column j of the system."""

    cdef readonly object matrix
    cdef double[:, ::1] a
    cdef double[::1] row_scale
    cdef int[::1] swaps
    cdef int n

    def __init__(self, int n):
        self.n = n
        self.a = self.matrix = np.zeros((n, n))
        self.row_scale, self.swaps = np.empty(n), np.empty(n, np.intc)

    def load(self, const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values):
        cdef Py_ssize_t row, k
        with nogil:
            self.a[:, :] = 0
            for row in range(self.n):
                for k in range(indptr[row], indptr[row + 1]):
                    self.a[indices[k], row] = values[k]

    def factor(self, const double[::1] diagonal, int threads):
        """Factor `matrix` plus a diagonal; False if it is singular."""
        cdef int n = self.n, left = 0, width, height, info = 0, tile
        cdef Py_ssize_t i, j
        cdef double* a = &self.a[0, 0]
        cdef double* scale = &self.row_scale[0]
        with nogil:
            # Rows are compared at their own scale: some have a diagonal of 1e30.
            for i in range(n):
                a[i * n + i] += diagonal[i]
                scale[i] = 1e-300
            for j in range(n):
                for i in range(n):
                    scale[i] = max(scale[i], fabs(a[j * n + i]))
            for i in range(n):
                scale[i] = 1 / scale[i]
            for j in range(n):
                for i in range(n):
                    a[j * n + i] *= scale[i]
            while left < n and info == 0:
                height = n - left
                if height > TALLEST_UNWATCHED:
                    with gil:
                        _clock.look()
                width = height if height <= 2 * PANEL else PANEL
                dgetrf(&height, &width, &self.a[left, left], &n, &self.swaps[left], &info)
                for i in range(left, left + width):
                    self.swaps[i] += left
                if width < n:
                    for tile in prange(
                        (n + PANEL - 1) // PANEL, schedule="dynamic", num_threads=threads
                    ):
                        self.apply_panel(left, width, tile * PANEL)
                left += width
        return info == 0

    cdef void apply_panel(self, int left, int width, int column) noexcept nogil:
        """Bring PANEL other columns up to date with the panel just factored."""
        cdef int n = self.n, count = min(PANEL, n - column), below = n - left - width
        cdef int first = left + 1, last = left + width, step = 1
        cdef double minus_one = -1, one = 1
        if left <= column < last:
            return
        dlaswp(&count, &self.a[column, 0], &n, &first, &last, &self.swaps[0], &step)
        if column > left:
            dtrsm(
                b"L", b"L", b"N", b"U", &width, &count, &one, &self.a[left, left], &n,
                &self.a[column, left], &n
            )
            dgemm(
                b"N", b"N", &below, &count, &width, &minus_one, &self.a[left, last], &n,
                &self.a[column, left], &n, &one, &self.a[column, last], &n
            )

    def solve(self, const double[::1] rhs, double[::1] out):
        cdef int n = self.n, one = 1, info
        cdef Py_ssize_t i
        with nogil:
            for i in range(n):
                out[i] = self.row_scale[i] * rhs[i]
            dgetrs(b"N", &n, &one, &self.a[0, 0], &n, &self.swaps[0], &out[0], &n, &info)
