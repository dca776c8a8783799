#include "simd.h"

/* The largest scaled entry of each row and column, over one of `parts` equal shares of entries. */
SIMD_CLONES static void find_peaks(
    ptrdiff_t n, ptrdiff_t part, ptrdiff_t parts, const int32_t *restrict indptr,
    const int32_t *restrict indices, const double *restrict values, const float *restrict inverse,
    float *restrict row_peaks, float *restrict column_peaks)
{
    const int64_t total = (int64_t)indptr[n] + 1;
    const int64_t begin = part * total / parts, end = (part + 1) * total / parts;
    for (ptrdiff_t row = 0; row < n && indptr[row] < end; row++) {
        if (indptr[row] < begin) continue;
        const double own = inverse[row];
        float peak = 0;
        for (ptrdiff_t k = indptr[row]; k < indptr[row + 1]; k++) {
            /* NaN stays NaN, and so counts for nothing. */
            const float size = (float)smaller(1e30, fabs(values[k]) * own * inverse[indices[k]]);
            peak = size > peak ? size : peak;
            if (size > column_peaks[indices[k]]) column_peaks[indices[k]] = size;
        }
        row_peaks[row] = peak;
    }
}

SIMD_CLONES static void shift_rows(
    ptrdiff_t first, ptrdiff_t last, const double *restrict diagonal, const double *restrict scale,
    double regularization, double *restrict shifted)
{
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++)
        shifted[i] = diagonal[i] + regularization * scale[i] * scale[i];
}

/* A row counts at its equilibrated scale, or at that of its diagonal if that is larger. */
ALWAYS_INLINE double row_weight(double scale, double diagonal)
{
    return scale / larger(scale * scale, fabs(diagonal));
}

SIMD_CLONES static void weigh_rows(
    ptrdiff_t first, ptrdiff_t last, const double *restrict shifted, const double *restrict scale,
    double *restrict rows)
{
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++) rows[i] *= row_weight(scale[i], shifted[i]);
}

/* norms: of the residual, of the regularized system's residual, of the right-hand side and of x. */
SIMD_CLONES static void residual_rows(
    ptrdiff_t first, ptrdiff_t last, const double *restrict rhs, const double *restrict product,
    const double *restrict x, const double *restrict shifted, const double *restrict scale,
    double regularization, double *restrict out, double *norms)
{
    double plain = 0, regularized = 0, size = 0, length = 0;
#pragma omp simd reduction(max : plain, regularized, size, length)
    for (ptrdiff_t i = first; i < last; i++) {
        const double unit = scale[i] * scale[i];
        const double weight = row_weight(scale[i], shifted[i]);
        const double left = rhs[i] - product[i] - shifted[i] * x[i];
        const double residual = left + regularization * unit * x[i];
        if (out) out[i] = residual;
        plain = larger(plain, magnitude(weight * residual));
        regularized = larger(regularized, magnitude(weight * left));
        size = larger(size, fabs(weight * rhs[i]));
        length = larger(length, fabs(scale[i] * x[i]));
    }
    norms[0] = plain, norms[1] = regularized, norms[2] = size, norms[3] = length;
}
