"""Units for the unknowns and the rows, from the sizes of the rows' terms at a point."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t


def measure(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] z, const double[::1] f, double smallest, double most_growth,
    double[::1] unknowns, double[::1] rows
):
    """Fill in the units, for the Jacobian J at z.

    An unknown's is the least change that moves some row i by |J_i| |z| + |f_i|, within `smallest`
    and `most_growth` max(|z|, 1). A row's is its length in those units, or 1 if it is empty.
    """
    cdef Py_ssize_t size = z.shape[0], i, j, k
    cdef double total, share
    with nogil:
        unknowns[:] = 0
        for i in range(size):
            total = fabs(f[i])
            for k in range(indptr[i], indptr[i + 1]):
                total += fabs(values[k] * z[indices[k]])
            if total > 0:
                share = 1 / total
                for k in range(indptr[i], indptr[i + 1]):
                    j = indices[k]
                    unknowns[j] = max(unknowns[j], fabs(values[k]) * share)
        for j in range(size):
            total = 1 / unknowns[j] if unknowns[j] > 0 else 1
            unknowns[j] = min(max(total, smallest), most_growth * max(fabs(z[j]), 1))
        for i in range(size):
            total = 0
            for k in range(indptr[i], indptr[i + 1]):
                share = values[k] * unknowns[indices[k]]
                total += share * share
            rows[i] = 1 if total == 0 else sqrt(total)
