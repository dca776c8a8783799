"""Newton steps on a guessed active set. A row's `side` is -1 or 1 at a bound, and 0 between."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from ..chunks cimport CHUNK, chunk_count, chunk_end, team

import numpy as np

ctypedef Py_ssize_t Size
ctypedef const double* In


cdef extern from "active_set_loops.h" nogil:
    double next_side(double, double, double, double, double)
    void pin_rows(Size, Size, In, In, In, In, const int32_t*, double, double*, double*)
    Size move_rows(Size, Size, double*, In, double*, In, In, In, int32_t*)


def pin(
    const double[::1] z, const double[::1] f, const double[::1] lb, const double[::1] ub,
    const int32_t[::1] side, double weight, double[::1] diagonal, double[::1] rhs, int threads
):
    """The system whose step puts the held rows at their bounds, and zeroes f in the others.

    A held row gets the huge `weight` on its diagonal, which leaves the pattern as it is.
    """
    cdef Size n = z.shape[0], c
    for c in prange(chunk_count(n), nogil=True, schedule="static", num_threads=team(threads, n)):
        pin_rows(
            c * CHUNK, chunk_end(c, n), &z[0], &f[0], &lb[0], &ub[0], &side[0], weight,
            &diagonal[0], &rhs[0]
        )


def move(
    double[::1] z, const double[::1] dz, double[::1] f, const double[::1] df,
    const double[::1] lb, const double[::1] ub, int32_t[::1] side, int threads
):
    """Add dz to z and df to f, and revise the sides. Return how many of them changed."""
    cdef Size n = z.shape[0], c, changes = 0
    for c in prange(chunk_count(n), nogil=True, schedule="static", num_threads=team(threads, n)):
        changes += move_rows(
            c * CHUNK, chunk_end(c, n), &z[0], &dz[0], &f[0], &df[0], &lb[0], &ub[0], &side[0]
        )
    return changes


def guess(
    const double[::1] z, const double[::1] f, const double[::1] lb, const double[::1] ub
):
    """The sides of a point that solved a nearby problem: held where it is at a bound."""
    result = np.empty(z.shape[0], np.int32)
    cdef int32_t[::1] side = result
    cdef Size i
    with nogil:
        for i in range(z.shape[0]):
            side[i] = -1 if z[i] - lb[i] <= f[i] else ub[i] - z[i] <= -f[i]
    return result


cdef bint solve_in_place(double* a, double* x, Size n) noexcept nogil:
    """Gaussian elimination by rows, with exchanges. At these sizes LAPACK is mostly overhead."""
    cdef Size k, i, j, best
    cdef double factor
    for k in range(n):
        best = k
        for i in range(k + 1, n):
            if fabs(a[i * n + k]) > fabs(a[best * n + k]):
                best = i
        if not fabs(a[best * n + k]) > 1e-13:
            return False
        if best != k:
            x[k], x[best] = x[best], x[k]
            for j in range(k, n):
                a[k * n + j], a[best * n + j] = a[best * n + j], a[k * n + j]
        for i in range(k + 1, n):
            if a[i * n + k] != 0:
                factor = a[i * n + k] / a[k * n + k]
                x[i] -= factor * x[k]
                for j in range(k + 1, n):
                    a[i * n + j] -= factor * a[k * n + j]
    for k in range(n - 1, -1, -1):
        for j in range(k + 1, n):
            x[k] -= a[k * n + j] * x[j]
        x[k] /= a[k * n + k]
    return True


cdef inline bint clip(double* z, In lb, In ub, Size n) noexcept nogil:
    """Project z on its bounds, and say whether that moved it."""
    cdef bint moved = False
    cdef Size i
    for i in range(n):
        moved |= z[i] < lb[i] or z[i] > ub[i]
        z[i] = min(max(z[i], lb[i]), ub[i])
    return moved


cdef inline double evaluate(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] q, const double[::1] lb, const double[::1] ub, double[::1] z, double* f
) noexcept nogil:
    """Set f = M z + q, and return the natural residual."""
    cdef double worst = 0
    cdef Size i, k
    for i in range(z.shape[0]):
        f[i] = 0
        for k in range(indptr[i], indptr[i + 1]):
            f[i] += values[k] * z[indices[k]]
        f[i] += q[i]
        if f[i] - f[i] + z[i] - z[i] != 0:
            return INFINITY
        worst = max(worst, fabs(min(max(f[i], z[i] - ub[i]), z[i] - lb[i])))
    return worst


cdef enum:
    TINY = 48

LARGEST_TINY = TINY


def solve_tiny(
    const int32_t[::1] indptr, const int32_t[::1] indices, const double[::1] values,
    const double[::1] q, const double[::1] lb, const double[::1] ub, double[::1] z, bint warm,
    double tol, int max_steps
):
    """Take up to `max_steps` active-set steps on a tiny LCP without returning to Python.

    Returns the natural residual of the start and of each iterate, the last of which is left in z.
    It stops early at a singular system, or at a point within the bounds with a residual of `tol`.
    """
    cdef Size n = z.shape[0], i, k, m, step, count = 0
    cdef double[TINY * TINY] a
    cdef double[TINY] x, f, residuals
    cdef int32_t[TINY] side, place
    cdef double worst, largest, bound
    if n > TINY or max_steps >= TINY:
        raise ValueError(f"solve_tiny takes at most {TINY} unknowns and steps")
    with nogil:
        clip(&z[0], &lb[0], &ub[0], n)
        for i in range(n):
            side[i] = -1 if z[i] == lb[i] else z[i] == ub[i]
        for step in range(max_steps + 1):
            worst = evaluate(indptr, indices, values, q, lb, ub, z, f)
            if worst <= tol and clip(&z[0], &lb[0], &ub[0], n):
                worst = evaluate(indptr, indices, values, q, lb, ub, z, f)
            residuals[count] = worst
            count += 1
            if worst <= tol or worst == INFINITY or step == max_steps:
                break
            m = 0
            for i in range(n):
                # A warm start's first step keeps its set; a fixed variable is never freed.
                if (step or not warm) and lb[i] < ub[i]:
                    side[i] = <int32_t>next_side(side[i], z[i], f[i], lb[i], ub[i])
                place[i] = -1 if side[i] else m
                m += side[i] == 0
            for i in range(n):
                if side[i]:
                    continue
                x[place[i]], largest = -f[i], 1e-300
                for k in range(m):
                    a[place[i] * m + k] = 0
                for k in range(indptr[i], indptr[i + 1]):
                    largest = max(largest, fabs(values[k]))
                for k in range(indptr[i], indptr[i + 1]):
                    if side[indices[k]]:
                        bound = lb[indices[k]] if side[indices[k]] < 0 else ub[indices[k]]
                        x[place[i]] -= values[k] * (bound - z[indices[k]])
                    else:
                        a[place[i] * m + place[indices[k]]] = values[k] / largest
                x[place[i]] /= largest
            if not solve_in_place(a, x, m):
                break
            for i in range(n):
                z[i] = z[i] + x[place[i]] if side[i] == 0 else lb[i] if side[i] < 0 else ub[i]
    return [residuals[i] for i in range(count)]
