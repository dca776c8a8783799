#include "sparse_dot.h"

/* Rows longer than this are multiplied in pieces; see `multiply` in csr.pyx. */
#define LONG_ROW 4096

SIMD_CLONES static void multiply_rows(
    ptrdiff_t first, ptrdiff_t last, const int32_t *restrict indptr,
    const int32_t *restrict indices, const double *restrict values, const double *restrict x,
    double *restrict out)
{
    for (ptrdiff_t row = first; row < last; row++) {
        const ptrdiff_t begin = indptr[row], end = indptr[row + 1];
        __builtin_prefetch(values + begin + 128);
        __builtin_prefetch(indices + begin + 128);
        out[row] = end - begin > LONG_ROW ? 0 : dot(begin, end, indices, values, x);
    }
}

/* One of `pieces` equal parts of each of `count` rows. */
SIMD_CLONES static void multiply_piece(
    int64_t piece, int64_t pieces, ptrdiff_t count, const int32_t *restrict rows,
    const int32_t *restrict indptr, const int32_t *restrict indices,
    const double *restrict values, const double *restrict x, double *restrict out)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        const int64_t begin = indptr[rows[i]], length = indptr[rows[i] + 1] - begin;
        out[i] = dot(
            begin + piece * length / pieces, begin + (piece + 1) * length / pieces, indices, values,
            x);
    }
}

/* a + b, whose rounding error is added to `lost` (Knuth's two-sum). */
ALWAYS_INLINE double add_exactly(double a, double b, double *lost)
{
    const double sum = a + b, from_b = sum - a;
    if (isfinite(sum)) *lost += (a - (sum - from_b)) + (b - from_b);
    return sum;
}

/* `sum` plus a row's product with x, with the errors carried along (Ogita, Rump and Oishi). */
SIMD_CLONES static double exact_dot(
    ptrdiff_t k, ptrdiff_t end, const int32_t *restrict indices, const double *restrict values,
    const double *restrict x, double sum)
{
    double lost = 0;
    for (; k < end; k++) {
        /* Volatile, or the compiler would fuse the product into the sum. */
        const volatile double product = values[k] * x[indices[k]];
        lost += fma(values[k], x[indices[k]], -product);
        sum = add_exactly(sum, product, &lost);
    }
    return sum + lost;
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
