"""Walks over a matrix's graph."""

from libc.stdint cimport int32_t

import numpy as np


def colour_columns(
    const int32_t[::1] row_starts, const int32_t[::1] columns,
    const int32_t[::1] column_starts, const int32_t[::1] rows
):
    """Greedy colours, equal only for columns that share no row, from a pattern and its transpose."""
    cdef Py_ssize_t n = column_starts.shape[0] - 1, column, k, j
    cdef int32_t colour
    result = np.zeros(n, np.int32)
    cdef int32_t[::1] colours = result, barred_for = np.full(n + 1, -1, np.int32)
    with nogil:
        for column in range(n):
            for k in range(column_starts[column], column_starts[column + 1]):
                for j in range(row_starts[rows[k]], row_starts[rows[k] + 1]):
                    if columns[j] >= column:
                        break
                    barred_for[colours[columns[j]]] = column
            colour = 0
            while barred_for[colour] == column:
                colour += 1
            colours[column] = colour
    return result
