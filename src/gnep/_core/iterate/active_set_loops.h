#include "simd.h"

/* Free a bound whose multiplier has the wrong sign, and hold one that z has crossed. */
ALWAYS_INLINE double next_side(double side, double z, double f, double lb, double ub)
{
    const double crossed = (z > ub ? 1.0 : 0.0) - (z < lb ? 1.0 : 0.0);
    const double kept = side * f <= 0 ? side : 0.0;
    return side != 0 ? kept : crossed;
}

SIMD_CLONES static void pin_rows(
    ptrdiff_t first, ptrdiff_t last, const double *restrict z, const double *restrict f,
    const double *restrict lb, const double *restrict ub, const int32_t *restrict side,
    double weight, double *restrict diagonal, double *restrict rhs)
{
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) {
        const double held = side[i], lower = lb[i], upper = ub[i], wanted = -f[i];
        const double to_bound = weight * ((held < 0 ? lower : upper) - z[i]);
        diagonal[i] = weight * fabs(held);
        rhs[i] = held != 0 ? to_bound : wanted;
    }
}

SIMD_CLONES static ptrdiff_t move_rows(
    ptrdiff_t first, ptrdiff_t last, double *restrict z, const double *restrict dz,
    double *restrict f, const double *restrict df, const double *restrict lb,
    const double *restrict ub, int32_t *restrict side)
{
    double changes = 0;
#pragma omp simd reduction(+ : changes)
    for (ptrdiff_t i = first; i < last; i++) {
        const double held = side[i], lower = lb[i], upper = ub[i], moved = z[i] + dz[i];
        const double bound = held < 0 ? lower : upper;
        z[i] = held != 0 ? bound : moved;
        f[i] += df[i];
        const double revised = next_side(held, moved, f[i], lower, upper);
        changes += fabs(revised - held);
        side[i] = (int32_t)revised;
    }
    return (ptrdiff_t)changes;
}
