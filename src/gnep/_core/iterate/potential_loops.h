#include <float.h>
#include <string.h>

#include "simd.h"

/* What the potential needs of some entries of H. */
typedef struct {
    double squares, sum, logs, least;
} tally;

/* Entries per logarithm. A product of this many mantissas, each below 2, cannot overflow. */
#define LOG_BLOCK 1000

/* Returns the mantissa of a positive h, in [1, 2), and adds its exponent to a sum. */
ALWAYS_INLINE double split(double h, int64_t *exponents)
{
    uint64_t bits;
    memcpy(&bits, &h, sizeof bits);
    *exponents += (int64_t)(bits >> 52) - 1023;
    bits = (bits & 0x000fffffffffffffu) | 0x3ff0000000000000u;
    memcpy(&h, &bits, sizeof bits);
    return h;
}

SIMD_CLONES static double squares_along(
    ptrdiff_t n, const double *restrict a, const double *restrict da, double t)
{
    double squares = 0.0;
#pragma omp simd reduction(+ : squares)
    for (ptrdiff_t i = 0; i < n; i++) squares += (a[i] + t * da[i]) * (a[i] + t * da[i]);
    return squares;
}

/* Adds the entries (a + t da)(b + t db) to a tally, or a + t da if b is NULL. Returns 0 as soon
 * as an entry or a factor is not positive. libm's log does not vectorize, so each block multiplies
 * mantissas, adds exponents, and takes one logarithm. */
SIMD_CLONES static int tally_along(
    ptrdiff_t n, const double *restrict a, const double *restrict da, const double *restrict b,
    const double *restrict db, double t, tally *total)
{
    for (ptrdiff_t first = 0; first < n; first += LOG_BLOCK) {
        const ptrdiff_t count = n - first < LOG_BLOCK ? n - first : LOG_BLOCK;
        double entries[LOG_BLOCK], squares = 0.0, sum = 0.0, product = 1.0, least = INFINITY;
        int64_t exponents = 0;
        for (ptrdiff_t i = 0; i < count; i++) entries[i] = a[first + i] + t * da[first + i];
        if (b)
            for (ptrdiff_t i = 0; i < count; i++)
                entries[i] *= larger(b[first + i] + t * db[first + i], 0.0);
#pragma omp simd reduction(+ : squares, sum, exponents) reduction(* : product) reduction(min : least)
        for (ptrdiff_t i = 0; i < count; i++) {
            squares += entries[i] * entries[i];
            sum += entries[i];
            least = smaller(least, entries[i]);
            product *= split(entries[i], &exponents);
        }
        if (!(least >= DBL_MIN && squares < INFINITY)) return 0;
        total->squares += squares;
        total->sum += sum;
        total->logs += log(product) + 0.6931471805599453 * (double)exponents;
        total->least = smaller(total->least, least);
    }
    return 1;
}
