"""The interior-point start: a Newton step with a proximal term in place of the bounds."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..chunks cimport team

import numpy as np

cdef enum:
    EXPONENTS = 2048  # of a double


cdef inline int exponent(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    return (bits >> 52) & (EXPONENTS - 1)


cdef inline bint is_active(double z, double f, double lb, double ub) noexcept nogil:
    """Whether z is at a bound whose multiplier, |f|, is positive."""
    return (z == lb and f > 0) or (z == ub and f < 0)


def count_sizes(
    const double[::1] lb, const double[::1] ub, const double[::1] scale, const double[::1] z,
    const double[::1] f, const double[::1] diagonal, Py_ssize_t variables,
    Py_ssize_t first_multiplier, double tol, double remote
):
    """How many scaled gradients, violations, widths and curvatures have each binary exponent.

    A width is that of a variable's box, or the room that a constraint leaves. A constraint
    that is met to within `tol` says nothing of sizes, nor does a `remote` width.
    """
    cdef Py_ssize_t i, kind
    result = np.zeros((4, EXPONENTS), np.int64)
    cdef int64_t[:, ::1] counts = result
    with nogil:
        for i in range(variables):
            counts[0, exponent(f[i] / scale[i])] += 1
            counts[2, exponent((ub[i] - lb[i]) * scale[i])] += ub[i] - lb[i] < remote
            counts[3, exponent(diagonal[i] / (scale[i] * scale[i]))] += 1
        for i in range(first_multiplier, z.shape[0]):
            if fabs(f[i]) > tol:
                kind = 2 if is_active(z[i], f[i], lb[i], ub[i]) else 1
                counts[kind, exponent(f[i] / scale[i])] += kind == 1 or fabs(f[i]) < remote
    return result


def rescale_inactive_rows(
    const double[::1] lb, const double[::1] ub, const double[::1] scale, const double[::1] z,
    const double[::1] f, double ratio
):
    """`scale`, raised where a bound's multiplier is over `ratio` times every other row's residual.

    The step is then no longer in those rows than in the others. It is a copy only if there are any.
    """
    cdef Py_ssize_t i
    cdef double residual = 0, multiplier = 0
    with nogil:
        for i in range(z.shape[0]):
            if is_active(z[i], f[i], lb[i], ub[i]):
                multiplier = max(multiplier, fabs(f[i]) / scale[i])
            else:
                residual = max(residual, fabs(f[i]) / scale[i])
    if not multiplier > ratio * residual > 0:
        return scale.base
    result = np.array(scale)
    cdef double[::1] raised = result
    with nogil:
        for i in range(z.shape[0]):
            if is_active(z[i], f[i], lb[i], ub[i]) and fabs(f[i]) / scale[i] > ratio * residual:
                raised[i] = fabs(f[i]) / residual
    return result


def proximal_system(
    const double[::1] lb, const double[::1] ub, const double[::1] scale, const double[::1] f,
    double[::1] diagonal, double[::1] rhs, int threads
):
    """In scaled units, a bounded unknown gets a proximal weight of 1 and a free one almost none."""
    cdef Py_ssize_t n = f.shape[0], i
    for i in prange(n, nogil=True, schedule="static", num_threads=team(threads, n)):
        diagonal[i] = scale[i] * scale[i] * (1 if lb[i] > -INFINITY or ub[i] < INFINITY else 1e-8)
        rhs[i] = -f[i]


def take_step(
    const double[::1] lb, const double[::1] ub, const double[::1] scale, double[::1] z,
    const double[::1] dz
):
    """Add dz to z. Return the largest violation of a bound, and the mean and largest multiplier.

    All are scaled. A bound's multiplier is estimated by the proximal term of its row.
    """
    cdef Py_ssize_t i, bounded = 0
    cdef double outside = 0, total = 0, largest = 0
    with nogil:
        for i in range(z.shape[0]):
            z[i] += dz[i]
            if lb[i] > -INFINITY or ub[i] < INFINITY:
                outside = max(outside, max(lb[i] - z[i], z[i] - ub[i]) * scale[i])
                largest = max(largest, fabs(dz[i]) * scale[i])
                total += fabs(dz[i]) * scale[i]
                bounded += 1
    return outside, total / max(bounded, 1), largest
