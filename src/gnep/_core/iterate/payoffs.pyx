"""The passes over a game's cost matrix, in compressed columns, that bring it to standard units."""

from libc.math cimport fabs
from libc.stdint cimport int32_t


def raise_to_largest(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const int32_t[::1] player, const double[::1] unit, double[::1] largest
):
    """Raise `largest` to each row's largest |entry * unit|, over the columns that have a player.

    False if an entry's row and column have the same player.
    """
    cdef Py_ssize_t j, k, row
    cdef bint is_own = False
    with nogil:
        for j in range(player.shape[0]):
            if player[j] >= 0:
                for k in range(indptr[j], indptr[j + 1]):
                    row = indices[k]
                    is_own |= player[row] == player[j]
                    largest[row] = max(largest[row], fabs(values[k] * unit[j]))
    return not is_own


def scale(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] rows, const double[::1] columns, double[::1] out
):
    """Write the values, each times the factors of its row and its column."""
    cdef Py_ssize_t j, k
    with nogil:
        for j in range(columns.shape[0]):
            for k in range(indptr[j], indptr[j + 1]):
                out[k] = values[k] * rows[indices[k]] * columns[j]
