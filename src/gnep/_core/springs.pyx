"""The system behind the interior-point start, in which springs stand in for the bounds."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs

from .chunks cimport team


def attach(
    const double[::1] lb, const double[::1] ub, const double[::1] scale, const double[::1] f,
    double[::1] diagonal, double[::1] rhs, int threads
):
    """Tie each bounded unknown to where it is with a spring of unit scaled stiffness."""
    cdef Py_ssize_t n = f.shape[0], i
    for i in prange(n, nogil=True, schedule="static", num_threads=team(threads, n)):
        diagonal[i] = scale[i] * scale[i] * (1 if lb[i] > -INFINITY or ub[i] < INFINITY else 1e-8)
        rhs[i] = -f[i]


def stretch(
    const double[::1] lb, const double[::1] ub, const double[::1] scale, double[::1] z,
    const double[::1] dz
):
    """Add dz to z. Return, scaled, its farthest overshoot and the mean and largest spring force."""
    cdef Py_ssize_t i, springs = 0
    cdef double outside = 0, total = 0, largest = 0
    with nogil:
        for i in range(z.shape[0]):
            z[i] += dz[i]
            if lb[i] > -INFINITY or ub[i] < INFINITY:
                outside = max(outside, max(lb[i] - z[i], z[i] - ub[i]) * scale[i])
                largest = max(largest, fabs(dz[i]) * scale[i])
                total += fabs(dz[i]) * scale[i]
                springs += 1
    return outside, total / max(springs, 1), largest
