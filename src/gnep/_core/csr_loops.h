#include "simd.h"

SIMD_CLONES static void multiply_rows(
    ptrdiff_t first, ptrdiff_t last, const int32_t *restrict indptr,
    const int32_t *restrict indices, const double *restrict values, const double *restrict x,
    double *restrict out)
{
    for (ptrdiff_t row = first; row < last; row++) {
        const ptrdiff_t begin = indptr[row], end = indptr[row + 1];
        double sum = 0.0;
        if (end - begin < 16) {
            /* Written so that it stays scalar: a vector loop costs more to enter than this takes. */
            ptrdiff_t k = begin;
            while (k != end) {
                sum += values[k] * x[indices[k]];
                if (++k == end) break;
                sum += values[k] * x[indices[k]];
                k++;
            }
        } else {
            double a = 0.0, b = 0.0, c = 0.0;
            ptrdiff_t k = begin;
            for (; k + 4 <= end; k += 4) {
                sum += values[k] * x[indices[k]];
                a += values[k + 1] * x[indices[k + 1]];
                b += values[k + 2] * x[indices[k + 2]];
                c += values[k + 3] * x[indices[k + 3]];
            }
            for (; k < end; k++) sum += values[k] * x[indices[k]];
            sum += a + b + c;
        }
        out[row] = sum;
    }
}

/* The largest |clip(f, z - ub, z - lb)|; infinite if any f or z is not finite. */
SIMD_CLONES static double largest_natural_residual(
    ptrdiff_t n, const double *restrict f, const double *restrict z, const double *restrict lb,
    const double *restrict ub)
{
    double worst = 0.0;
#pragma omp simd reduction(max : worst)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double clipped = smaller(larger(f[i], z[i] - ub[i]), z[i] - lb[i]);
        worst = larger(worst, magnitude(clipped + (f[i] - f[i]) + (z[i] - z[i])));
    }
    return worst;
}
