/* Evaluating a group of nodes that have one operation, and do not depend on each other. */
#include "operations.h"
#include "sparse_dot.h"

/* Terms that are summed plainly. Longer sums add such pieces without rounding. */
#define PIECE 512
/* Sums of up to so many terms round each product, as NumPy's arithmetic does. */
#define FEW_TERMS 4

ALWAYS_INLINE double short_sum(
    int64_t k, int64_t end, const int32_t *sources, const double *scales, const double *values,
    double zero)
{
    double sum = scales[k] * values[sources[k]] + zero;
    for (int j = 1; j < FEW_TERMS && k + j < end; j++)
        sum += scales[k + j] * values[sources[k + j]] + zero;
    return sum;
}

ALWAYS_INLINE double long_sum(
    int64_t k, int64_t end, const int32_t *sources, const double *scales, const double *values)
{
    double sum = 0.0, lost = 0.0;
    for (; k < end; k += PIECE) {
        const double piece = dot(k, k + PIECE < end ? k + PIECE : end, sources, scales, values);
        const double next = sum + piece, part = next - sum;
        lost += (sum - (next - part)) + (piece - part);
        sum = next;
    }
    return isfinite(sum) ? sum + lost : sum;
}

/* Row i has the terms from starts[i] to starts[i + 1], and its value goes to out[i]. */
SIMD_CLONES static void evaluate_rows(
    int operation, ptrdiff_t rows, const int64_t *restrict starts, const int32_t *restrict sources,
    const double *restrict scales, const double *values, double *restrict out)
{
    if (operation == OP_SUM) {
        const double zero = OPAQUE_ZERO;
        for (ptrdiff_t i = 0; i < rows; i++) {
            const int64_t k = starts[i], end = starts[i + 1];
            out[i] = end - k <= FEW_TERMS ? short_sum(k, end, sources, scales, values, zero)
                     : end - k <= PIECE   ? dot(k, end, sources, scales, values)
                                          : long_sum(k, end, sources, scales, values);
        }
        return;
    }
    sources += starts[0];
    scales += starts[0];
    if (operation == OP_MULTIPLY) { /* by far the most common, and its terms have no scale */
        for (ptrdiff_t i = 0; i < rows; i++)
            out[i] = values[sources[2 * i]] * values[sources[2 * i + 1]];
        return;
    }
    const int count = OPERAND_COUNTS[operation];
    double a[LANES], b[LANES];
    for (ptrdiff_t first = 0; first < rows; first += LANES) {
        const int lanes = rows - first < LANES ? (int)(rows - first) : LANES;
        for (int i = 0; i < lanes; i++) {
            const ptrdiff_t k = (first + i) * count, last = k + count - 1;
            a[i] = scales[k] * values[sources[k]];
            b[i] = scales[last] * values[sources[last]];
        }
        apply_lanes(operation, lanes, a, b, out + first);
    }
}
