"""The sparse product L diag(w) R, whose pattern is found once and whose weights then change.

Entry k of L multiplies its row of R only up to entry ends[k], so a triangle costs half.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

import numpy as np


cdef extern from "product_loops.h" nogil:
    void product_row(
        Py_ssize_t, const int32_t*, const int32_t*, const double*, const double*, const int32_t*,
        const int32_t*, const double*, double*
    )


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*>a)[0] - (<const int32_t*>b)[0]


def triangle_ends(
    const int32_t[::1] left_indptr, const int32_t[::1] left_indices,
    const int32_t[::1] right_indptr, const int32_t[::1] right_indices
):
    """The `ends` that give the lower triangle of L R."""
    found = np.empty(left_indices.shape[0], np.int32)
    cdef int32_t[::1] ends = found, cursor = np.array(right_indptr)
    cdef Py_ssize_t row, k, middle, end
    with nogil:
        for row in range(left_indptr.shape[0] - 1):
            for k in range(left_indptr[row], left_indptr[row + 1]):
                middle = left_indices[k]
                end = cursor[middle]
                while end < right_indptr[middle + 1] and right_indices[end] <= row:
                    end += 1
                ends[k] = cursor[middle] = end
    return found


def count(
    const int32_t[::1] left_indptr, const int32_t[::1] left_indices, const int32_t[::1] ends,
    const int32_t[::1] right_indptr, const int32_t[::1] right_indices, Py_ssize_t columns
):
    """Where each row of L R starts, in 64 bits so that the caller can refuse too many entries."""
    starts = np.zeros(left_indptr.shape[0], np.int64)
    cdef int64_t[::1] indptr = starts
    cdef int32_t[::1] seen_in = np.full(columns, -1, np.int32)
    cdef Py_ssize_t row, k, entry, middle, widest
    cdef int64_t total = 0
    with nogil:
        for row in range(left_indptr.shape[0] - 1):
            # A row that has filled up needs no more search.
            widest = 0
            for k in range(left_indptr[row], left_indptr[row + 1]):
                if ends[k] > right_indptr[left_indices[k]]:
                    widest = max(widest, right_indices[ends[k] - 1] + 1)
            for k in range(left_indptr[row], left_indptr[row + 1]):
                middle = left_indices[k]
                for entry in range(right_indptr[middle], ends[k]):
                    total += seen_in[right_indices[entry]] != row
                    seen_in[right_indices[entry]] = row
                if total - indptr[row] == widest:
                    break
            indptr[row + 1] = total
    return starts


def locate(
    const int32_t[::1] left_indptr, const int32_t[::1] left_indices, const int32_t[::1] ends,
    const int32_t[::1] right_indptr, const int32_t[::1] right_indices, Py_ssize_t columns,
    const int32_t[::1] indptr
):
    """The sorted columns of each row of L R, for the row starts that `count` gave."""
    found = np.empty(indptr[indptr.shape[0] - 1], np.int32)
    cdef int32_t[::1] indices = found, seen_in = np.full(columns, -1, np.int32)
    cdef Py_ssize_t row, k, entry, middle, column, at, length
    with nogil:
        for row in range(indptr.shape[0] - 1):
            at = indptr[row]
            for k in range(left_indptr[row], left_indptr[row + 1]):
                if at == indptr[row + 1]:
                    break
                middle = left_indices[k]
                for entry in range(right_indptr[middle], ends[k]):
                    column = right_indices[entry]
                    if seen_in[column] != row:
                        seen_in[column] = row
                        indices[at] = column
                        at += 1
            at, length = indptr[row], indptr[row + 1] - indptr[row]
            if 32 * length > columns:
                # Reading a long row off the marks is quicker than sorting it.
                for column in range(columns):
                    if seen_in[column] == row:
                        indices[at] = column
                        at += 1
            elif length > 1:
                qsort(&indices[at], length, sizeof(int32_t), ascending)
    return found


def evaluate(
    const int32_t[::1] left_indptr, const int32_t[::1] left_indices, const int32_t[::1] ends,
    const double[::1] left, const double[::1] weights,
    const int32_t[::1] right_indptr, const int32_t[::1] right_indices, const double[::1] right,
    Py_ssize_t columns, const int32_t[::1] indptr, const int32_t[::1] indices, int threads
):
    """The values of L diag(weights) R on its pattern."""
    found = np.empty(indices.shape[0])
    if indices.shape[0] == 0:
        return found
    cdef double[::1] values = found
    # The margin keeps two threads' sums out of one cache line.
    cdef double[:, ::1] sums = np.zeros((threads, columns + 8))
    cdef Py_ssize_t rows = indptr.shape[0] - 1, share = rows // (16 * threads) + 1, row, k
    cdef double* own
    for row in prange(rows, nogil=True, schedule="dynamic", chunksize=share, num_threads=threads):
        own = &sums[threadid(), 0]
        k = left_indptr[row]
        product_row(
            left_indptr[row + 1] - k, &left_indices[0] + k, &ends[0] + k, &left[0] + k, &weights[0],
            &right_indptr[0], &right_indices[0], &right[0], own
        )
        for k in range(indptr[row], indptr[row + 1]):
            values[k] = own[indices[k]]
            own[indices[k]] = 0
    return found
