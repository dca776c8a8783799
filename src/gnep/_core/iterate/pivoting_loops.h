#include "simd.h"

/* y += factor x. */
SIMD_CLONES static void add_multiple(
    ptrdiff_t n, double factor, const double *restrict x, double *restrict y)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) y[i] += factor * x[i];
}
