#include "simd.h"

SIMD_CLONES static void shift_rows(
    ptrdiff_t first, ptrdiff_t last, const double *restrict diagonal, const double *restrict scale,
    double regularization, double *restrict shifted)
{
#pragma omp simd
    for (ptrdiff_t i = first; i < last; i++)
        shifted[i] = diagonal[i] + regularization * scale[i] * scale[i];
}

/* norms: of the residual, of the regularized system's residual, and of the right-hand side. */
SIMD_CLONES static void residual_rows(
    ptrdiff_t first, ptrdiff_t last, const double *restrict rhs, const double *restrict product,
    const double *restrict x, const double *restrict shifted, const double *restrict scale,
    double regularization, double *restrict out, double *norms)
{
    double plain = 0, regularized = 0, size = 0;
#pragma omp simd reduction(max : plain, regularized, size)
    for (ptrdiff_t i = first; i < last; i++) {
        const double unit = scale[i] * scale[i];
        const double weight = scale[i] / larger(unit, fabs(shifted[i]));
        const double left = rhs[i] - product[i] - shifted[i] * x[i];
        const double residual = left + regularization * unit * x[i];
        if (out) out[i] = residual;
        plain = larger(plain, magnitude(weight * residual));
        regularized = larger(regularized, magnitude(weight * left));
        size = larger(size, fabs(weight * rhs[i]));
    }
    norms[0] = plain, norms[1] = regularized, norms[2] = size;
}
