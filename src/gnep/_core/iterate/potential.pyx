"""The potential psi = zeta log |H|^2 - sum log H_i, and its Armijo search.

H = (e, r, lam w) has equations e, which carry no logarithm, shifted constraints r, and the
Hadamard product of multipliers and slacks. A point or a direction is the tuple (e, r, lam, w).
"""

from libc.math cimport INFINITY, NAN, log, sqrt


cdef extern from "potential_loops.h" nogil:
    ctypedef struct tally:
        double squares, sum, logs, least
    double squares_along(Py_ssize_t, const double*, const double*, double)
    bint tally_along(
        Py_ssize_t, const double*, const double*, const double*, const double*, double, tally*
    )

cdef struct Part:
    Py_ssize_t size
    const double* at
    const double* along

cdef struct Line:
    Part e, r, lam, w


cdef Part part_of(const double[::1] at, const double[::1] along) except *:
    if at.shape[0] != along.shape[0]:
        raise ValueError("a point and its direction differ in length")
    if at.shape[0] == 0:
        return Part(0, NULL, NULL)
    return Part(at.shape[0], &at[0], &along[0])


cdef Line line_of(tuple point, tuple direction) except *:
    cdef Line line
    line.e, line.r = part_of(point[0], direction[0]), part_of(point[1], direction[1])
    line.lam, line.w = part_of(point[2], direction[2]), part_of(point[3], direction[3])
    if line.lam.size != line.w.size:
        raise ValueError("multipliers and slacks differ in length")
    return line


cdef double psi_at(const Line* line, double t, double zeta, tally* total) noexcept nogil:
    total[0] = tally(squares_along(line.e.size, line.e.at, line.e.along, t), 0, 0, INFINITY)
    if (
        total.squares < INFINITY
        and tally_along(line.r.size, line.r.at, line.r.along, NULL, NULL, t, total)
        and tally_along(
            line.w.size, line.lam.at, line.lam.along, line.w.at, line.w.along, t, total
        )
    ):
        return zeta * log(total.squares) - total.logs
    total[0] = tally(INFINITY, NAN, NAN, NAN)
    return INFINITY


def measure(tuple point, double zeta):
    """(psi, |H|, and the sum and the least of the entries under a logarithm), in one pass.

    psi is infinite where H is not finite, or where r, lam or w is not positive.
    """
    cdef Line line = line_of(point, point)
    cdef tally total
    cdef double psi
    with nogil:
        psi = psi_at(&line, 0, zeta, &total)
    return psi, sqrt(total.squares), total.sum, total.least


def search(
    tuple point, tuple direction, double zeta, double psi, double fall, const double[::1] steps
):
    """The index of the first step t whose potential is at most psi - t fall, or len(steps).

    e, r, lam and w move along straight lines, and no trial point is stored.
    """
    cdef Line line = line_of(point, direction)
    cdef tally total
    cdef Py_ssize_t k = 0
    with nogil:
        while k < steps.shape[0]:
            if psi_at(&line, steps[k], zeta, &total) <= psi - steps[k] * fall:
                break
            k += 1
    return k
