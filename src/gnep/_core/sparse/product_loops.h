#include "simd.h"

/* Add one row of L diag(weights) R to the dense row `sums`. */
SIMD_CLONES static void product_row(
    ptrdiff_t length, const int32_t *restrict middles, const int32_t *restrict ends,
    const double *restrict left, const double *restrict weights, const int32_t *restrict indptr,
    const int32_t *restrict indices, const double *restrict right, double *restrict sums)
{
    for (ptrdiff_t k = 0; k < length; k++) {
        const ptrdiff_t begin = indptr[middles[k]], count = ends[k] - begin;
        const double l = weights[middles[k]] * left[k];
        const int32_t *columns = indices + begin;
        const double *r = right + begin;
        if (count >= 8 && columns[count - 1] - columns[0] == count - 1) {
            double *run = sums + columns[0];
#pragma omp simd
            for (ptrdiff_t j = 0; j < count; j++) run[j] += l * r[j];
        } else {
            /* A row's columns differ, so eight loads can go ahead of their stores. */
            ptrdiff_t j = 0;
            for (; j + 8 <= count; j += 8) {
                ptrdiff_t at[8];
                double sum[8];
                for (int i = 0; i < 8; i++) at[i] = columns[j + i];
                for (int i = 0; i < 8; i++) sum[i] = sums[at[i]] + l * r[j + i];
                for (int i = 0; i < 8; i++) sums[at[i]] = sum[i];
            }
            for (; j < count; j++) sums[columns[j]] += l * r[j];
        }
    }
}
