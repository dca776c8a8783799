#include "simd.h"

/* Add one row of L diag(weights) R to the dense row `sums`. Each term is weight * (l * r), so that
 * F' diag(weights) F comes out symmetric to the last bit. */
SIMD_CLONES static void product_row(
    ptrdiff_t length, const int32_t *restrict middles, const double *restrict left,
    const double *restrict weights, const int32_t *restrict indptr,
    const int32_t *restrict indices, const double *restrict right, double *restrict sums)
{
    for (ptrdiff_t k = 0; k < length; k++) {
        const ptrdiff_t begin = indptr[middles[k]], count = indptr[middles[k] + 1] - begin;
        const double weight = weights[middles[k]], l = left[k];
        const int32_t *columns = indices + begin;
        const double *r = right + begin;
        if (count >= 8 && columns[count - 1] - columns[0] == count - 1) {
            double *run = sums + columns[0];
#pragma omp simd
            for (ptrdiff_t j = 0; j < count; j++) run[j] += weight * (l * r[j]);
        } else {
#pragma GCC unroll 4
            for (ptrdiff_t j = 0; j < count; j++) sums[columns[j]] += weight * (l * r[j]);
        }
    }
}
