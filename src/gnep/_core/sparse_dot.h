#include "simd.h"

/* The product of entries k..end-1 of a sparse row with x. */
ALWAYS_INLINE double dot(
    ptrdiff_t k, ptrdiff_t end, const int32_t *restrict indices, const double *restrict values,
    const double *restrict x)
{
    double sum = 0.0;
    if (end - k >= 16) {
        double a = 0.0, b = 0.0, c = 0.0;
        for (; k + 4 <= end; k += 4) {
            sum += values[k] * x[indices[k]];
            a += values[k + 1] * x[indices[k + 1]];
            b += values[k + 2] * x[indices[k + 2]];
            c += values[k + 3] * x[indices[k + 3]];
        }
        sum += a + b + c;
    }
    /* Written so that it stays scalar: a vector loop costs more to enter than this takes. */
    while (k != end) {
        sum += values[k] * x[indices[k]];
        if (++k == end) break;
        sum += values[k] * x[indices[k]];
        k++;
    }
    return sum;
}
