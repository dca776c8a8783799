"""The Fischer-Burmeister function of a box, and an element of its generalized Jacobian."""

from libc.math cimport INFINITY, M_SQRT1_2, hypot, sqrt


cdef struct Smoothed:
    double value
    double by_a
    double by_b


cdef inline Smoothed soft_minimum(double a, double b, double penalty, double mu) noexcept nogil:
    """a + b - sqrt(a^2 + b^2 + 2 mu), blended with max(a, 0) max(b, 0).

    For mu = 0 it has the sign of min(a, b).
    """
    cdef double length = sqrt(a * a + b * b + 2 * mu)
    cdef Smoothed phi
    if not 1e-150 < length < 1e150:
        length = hypot(hypot(a, b), sqrt(2 * mu))
    if length == 0:
        phi = Smoothed(0, 1 - M_SQRT1_2, 1 - M_SQRT1_2)
    else:
        # Each quotient is the difference beside it, in a form that does not cancel.
        phi.value = 2 * a * (b / (a + b + length)) if a + b > 0 else a + b - length
        phi.by_a = (b / length) * (b / (length + a)) if a > 0 else 1 - a / length
        phi.by_b = (a / length) * (a / (length + b)) if b > 0 else 1 - b / length
        if mu > 0:
            phi.value -= 2 * mu / (a + b + length) if a + b > 0 else 0
            phi.by_a += 2 * mu / length / (length + a) if a > 0 else 0
            phi.by_b += 2 * mu / length / (length + b) if b > 0 else 0
    if penalty > 0:
        phi.value *= 1 - penalty
        phi.by_a *= 1 - penalty
        phi.by_b *= 1 - penalty
        if a > 0 and b > 0:
            phi.value += penalty * a * b
            phi.by_a += penalty * b
            phi.by_b += penalty * a
    return phi


def evaluate(
    const double[::1] z, const double[::1] f, const double[::1] lb, const double[::1] ub,
    double penalty, double[::1] phi, double[::1] by_z, double[::1] by_f, double mu=0
):
    """Fill in phi and its partial derivatives. Return |phi|^2 / 2, infinite if f is not finite."""
    cdef Py_ssize_t i
    cdef double total = 0
    cdef Smoothed side
    with nogil:
        for i in range(z.shape[0]):
            phi[i], by_z[i], by_f[i] = f[i], 0, 1
            if ub[i] < INFINITY:
                side = soft_minimum(ub[i] - z[i], -f[i], penalty, mu)
                phi[i], by_z[i], by_f[i] = -side.value, side.by_a, side.by_b
            if lb[i] > -INFINITY:
                side = soft_minimum(z[i] - lb[i], phi[i], penalty, mu)
                phi[i] = side.value
                by_z[i] = side.by_a + side.by_b * by_z[i]
                by_f[i] *= side.by_b
            total += phi[i] * phi[i] + (f[i] - f[i])
    return total / 2 if total == total else INFINITY
