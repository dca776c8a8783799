"""The potential psi = zeta log |H|^2 - sum log H_i, and its Armijo search.

H = (e, r, lam w) has equations e, which carry no logarithm, shifted constraints r, and the
Hadamard product of multipliers and slacks. A point or a direction is the tuple (e, r, lam, w).
"""

from libc.math cimport INFINITY, NAN, floor, fmax, log, pow, sqrt


cdef extern from "potential_loops.h" nogil:
    ctypedef struct tally:
        double squares, sum, logs, least
    double squares_along(Py_ssize_t, const double*, const double*, double)
    bint tally_along(
        Py_ssize_t, const double*, const double*, const double*, const double*, double, tally*
    )
    double fastest_fall(Py_ssize_t, const double*, const double*)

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
    tuple point, tuple direction, double zeta, double psi, double fall, double eta, double longest
):
    """The first t of longest, longest eta, ... whose potential is at most psi - t fall, or 0.

    e, r, lam and w move along straight lines. Steps that leave the interior are skipped unseen.
    """
    cdef Line line = line_of(point, direction)
    cdef tally total
    cdef double t = longest, fastest
    cdef int failures = 0
    with nogil:
        fastest = fmax(
            fastest_fall(line.r.size, line.r.at, line.r.along),
            fmax(
                fastest_fall(line.w.size, line.lam.at, line.lam.along),
                fastest_fall(line.w.size, line.w.at, line.w.along),
            ),
        )
        if t * fastest >= 1:
            t *= pow(eta, floor(-log(t * fastest) / log(eta)) + 1)
        while t >= 1e-14 and not psi_at(&line, t, zeta, &total) <= psi - t * fall:
            # With eta near 1 the plain rule could need millions of trials.
            failures += 1
            t *= eta if failures < 20 or eta < 0.5 else 0.5
    return t if t >= 1e-14 else 0.0
