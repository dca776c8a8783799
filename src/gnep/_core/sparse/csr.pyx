"""Building and multiplying matrices in compressed sparse row form."""

from cython.parallel cimport prange
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ..chunks cimport team

import numpy as np


cdef extern from "csr_loops.h" nogil:
    void multiply_rows(
        Py_ssize_t, Py_ssize_t, const int32_t*, const int32_t*, const double*, const double*,
        double*
    )
    void multiply_piece(
        int64_t, int64_t, Py_ssize_t, const int32_t*, const int32_t*, const int32_t*,
        const double*, const double*, double*
    )
    double add_exactly(double, double, double*)
    double exact_dot(Py_ssize_t, Py_ssize_t, const int32_t*, const double*, const double*, double)
    int LONG_ROW
    double largest_natural_residual(
        Py_ssize_t, const double*, const double*, const double*, const double*
    )

cdef enum:
    SHARE = 32768  # entries that one thread takes at a time
    PAGE = 4096  # bytes
    FEWEST_SHARED_PAGES = 2048  # fewer are touched before a second thread has woken
    PIECE = 1024  # entries of the longest row that are summed plainly


cdef inline Py_ssize_t row_at(const int32_t* indptr, Py_ssize_t rows, int64_t work) noexcept nogil:
    """The first row before which lie `work` entries and rows."""
    cdef Py_ssize_t low = 0, high = rows, middle
    while low < high:
        middle = (low + high) // 2
        if indptr[middle] + middle < work:
            low = middle + 1
        else:
            high = middle
    return low


def long_rows(indptr):
    """The rows that `multiply` must be told of, or None if there are none."""
    if indptr[len(indptr) - 1] <= LONG_ROW:
        return None
    rows = np.flatnonzero(np.diff(indptr) > LONG_ROW).astype(np.int32)
    return rows if len(rows) else None


def multiply(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const int32_t[::1] long_ones, const double[::1] x, double[::1] out, int threads
):
    """out = A x.

    Each total's row strides across all of x. Going through them side by side, piece by piece,
    reads x from memory once and not once for each. The pieces are added without rounding, so that
    a long row is as accurate as a short one.
    """
    cdef Py_ssize_t rows = out.shape[0], part, i
    cdef double[:, ::1] sums
    cdef Py_ssize_t parts = (indptr[rows] + rows) // SHARE + 1
    if values.shape[0] == 0:
        out[:] = 0
        return
    for part in prange(parts, nogil=True, schedule="dynamic", num_threads=min(threads, parts)):
        multiply_rows(
            row_at(&indptr[0], rows, part * SHARE), row_at(&indptr[0], rows, (part + 1) * SHARE),
            &indptr[0], &indices[0], &values[0], &x[0], &out[0]
        )
    if long_ones is None:
        return
    parts = 0
    for i in range(long_ones.shape[0]):
        parts = max(parts, (indptr[long_ones[i] + 1] - indptr[long_ones[i]]) // PIECE)
    sums = np.empty((parts, long_ones.shape[0]))
    for part in prange(parts, nogil=True, schedule="static", num_threads=threads):
        multiply_piece(
            part, parts, long_ones.shape[0], &long_ones[0], &indptr[0], &indices[0], &values[0],
            &x[0], &sums[part, 0]
        )
    cdef double total, lost
    for i in range(long_ones.shape[0]):
        total = lost = 0
        for part in range(parts):
            total = add_exactly(total, sums[part, i], &lost)
        out[long_ones[i]] = total + lost


def evaluate_exactly(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] x, const double[::1] offset, int threads
):
    """A x + offset, as if computed in twice the precision."""
    cdef Py_ssize_t rows = offset.shape[0], row
    result = np.array(offset)
    cdef double[::1] out = result
    if values.shape[0]:
        for row in prange(rows, nogil=True, schedule="guided", num_threads=team(threads, rows)):
            out[row] = exact_dot(
                indptr[row], indptr[row + 1], &indices[0], &values[0], &x[0], out[row]
            )
    return result


def term_sizes(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] x, int threads
):
    """|A| |x|, and the sum of each row of |A|."""
    cdef Py_ssize_t rows = indptr.shape[0] - 1, row, k
    result = np.zeros((2, rows))
    cdef double[:, ::1] sums = result
    for row in prange(rows, nogil=True, schedule="guided", num_threads=team(threads, rows)):
        for k in range(indptr[row], indptr[row + 1]):
            sums[0, row] += fabs(values[k] * x[indices[k]])
            sums[1, row] += fabs(values[k])
    return result


def diagonal(const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values):
    cdef Py_ssize_t rows = indptr.shape[0] - 1, row, k
    result = np.zeros(rows)
    cdef double[::1] out = result
    with nogil:
        for row in range(rows):
            for k in range(indptr[row], indptr[row + 1]):
                if indices[k] >= row:
                    out[row] = values[k] if indices[k] == row else 0
                    break
    return result


def multiply_transposed(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] x, double[::1] out
):
    """out += A' x."""
    cdef Py_ssize_t row, k
    with nogil:
        for row in range(x.shape[0]):
            for k in range(indptr[row], indptr[row + 1]):
                out[indices[k]] += values[k] * x[row]


def natural_residual(
    const double[::1] f, const double[::1] z, const double[::1] lb, const double[::1] ub,
    int threads=1
):
    """The largest |clip(f, z - ub, z - lb)|, or infinity if f or z is not finite."""
    cdef Py_ssize_t n = f.shape[0], parts = min(team(threads, n), 64), part, i
    cdef double[64] worst
    if n == 0:
        return 0.0
    for part in prange(parts, nogil=True, schedule="static", num_threads=parts):
        i = part * n // parts
        worst[part] = largest_natural_residual(
            (part + 1) * n // parts - i, &f[i], &z[i], &lb[i], &ub[i]
        )
    for part in range(1, parts):
        worst[0] = max(worst[0], worst[part])
    return worst[0]


def project(const double[:] z, const double[::1] lb, const double[::1] ub, int threads):
    """clip(z, lb, ub), as a new array. NaN stays NaN."""
    cdef Py_ssize_t n = lb.shape[0], i
    if z.shape[0] != n:
        raise ValueError(f"a point of {z.shape[0]} entries cannot meet {n} bounds")
    result = np.empty(n)
    cdef double[::1] out = result
    for i in prange(n, nogil=True, schedule="static", num_threads=team(threads, n)):
        out[i] = lb[i] if z[i] < lb[i] else ub[i] if z[i] > ub[i] else z[i]
    return result


def compress(const double[:, :] dense):
    """The (indptr, indices, values) of a dense matrix's nonzeros."""
    cdef Py_ssize_t row, column, count = 0
    with nogil:
        for row in range(dense.shape[0]):
            for column in range(dense.shape[1]):
                count += dense[row, column] != 0
    arrays = np.empty(dense.shape[0] + 1, np.int32), np.empty(count, np.int32), np.empty(count)
    cdef int32_t[::1] indptr = arrays[0], indices = arrays[1]
    cdef double[::1] values = arrays[2]
    with nogil:
        indptr[0] = count = 0
        for row in range(dense.shape[0]):
            for column in range(dense.shape[1]):
                if dense[row, column] != 0 and count < values.shape[0]:
                    indices[count] = column
                    values[count] = dense[row, column]
                    count += 1
            indptr[row + 1] = count
    return arrays


def assemble(Py_ssize_t rows, Py_ssize_t entries, list blocks):
    """Join blocks (row, column, factor, transposed, indptr, indices, values) into one matrix.

    Blocks that share rows must not overlap, and must come in order of their columns.
    """
    arrays = np.zeros(rows + 2, np.int32), np.empty(entries, np.int32), np.empty(entries)
    # While filling, cursor[i + 1] walks along row i, and so ends as the start of row i + 1.
    cdef int32_t[::1] cursor = arrays[0], all_indices = arrays[1]
    cdef double[::1] all_values = arrays[2]
    cdef const int32_t[::1] indptr, indices
    cdef const double[::1] values
    cdef Py_ssize_t top, left, i, k, at
    cdef double factor
    cdef bint transposed

    for block in blocks:
        top, transposed = block[0], block[3]
        if transposed:
            indices = block[5]
            with nogil:
                for k in range(indices.shape[0]):
                    cursor[top + indices[k] + 2] += 1
        else:
            indptr = block[4]
            with nogil:
                for i in range(indptr.shape[0] - 1):
                    cursor[top + i + 2] += indptr[i + 1] - indptr[i]
    for i in range(rows):
        cursor[i + 2] += cursor[i + 1]

    for top, left, factor, transposed, indptr, indices, values in blocks:
        with nogil:
            for i in range(indptr.shape[0] - 1):
                if transposed:
                    for k in range(indptr[i], indptr[i + 1]):
                        at = cursor[top + indices[k] + 1]
                        cursor[top + indices[k] + 1] = at + 1
                        all_indices[at] = left + i
                        all_values[at] = factor * values[k]
                else:
                    at = cursor[top + i + 1] - indptr[i]
                    for k in range(indptr[i], indptr[i + 1]):
                        all_indices[at + k] = left + indices[k]
                        all_values[at + k] = factor * values[k]
                    cursor[top + i + 1] = at + indptr[i + 1]
    return arrays[0][:rows + 1], arrays[1], arrays[2]


def allocate(Py_ssize_t count, dtype, int threads):
    """Zeros whose pages all threads have touched, for a large array that one thread will fill.

    The first touch of a page costs more than filling it.
    """
    result = np.zeros(count, dtype)
    cdef unsigned char[::1] memory = result.view(np.uint8)
    cdef Py_ssize_t page, pages = memory.shape[0] // PAGE
    if threads > 1 and pages > FEWEST_SHARED_PAGES:
        for page in prange(pages, nogil=True, schedule="static", num_threads=threads):
            memory[page * PAGE] = 0
    return result
