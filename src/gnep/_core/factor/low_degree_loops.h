/* Rows of an LU factorization whose columns are too short for dense kernels.
 *
 * Row r belongs to the unknown node[r]. Columns and vectors keep the numbers of the unknowns, so
 * a solve permutes nothing. */
#include "sparse_dot.h"

#define AHEAD 12 /* entries of L: about the time that a line takes to come from memory */

typedef struct {
    const int32_t *starts, *columns;
    double *values;
} Rows;

/* Add a row of A into `work`, and subtract the multiples of U's rows that clear its part in L. */
ALWAYS_INLINE void reduce_row(
    const Rows *A, const Rows *L, const Rows *U, const int32_t *restrict pivot_rows,
    const double *restrict inverse_pivots, ptrdiff_t node, ptrdiff_t row, ptrdiff_t end,
    double *restrict work)
{
    for (ptrdiff_t k = A->starts[node]; k < A->starts[node + 1]; k++)
        work[A->columns[k]] += A->values[k];
    for (ptrdiff_t k = L->starts[row]; k < L->starts[row + 1]; k++) {
        /* The rows of U lie in more streams than the processor follows by itself. */
        if (k + 2 * AHEAD < end) {
            const int32_t near = pivot_rows[k + AHEAD];
            __builtin_prefetch(U->starts + pivot_rows[k + 2 * AHEAD]);
            __builtin_prefetch(U->columns + U->starts[near]);
            __builtin_prefetch(U->values + U->starts[near]);
            __builtin_prefetch(inverse_pivots + near);
        }
        const int32_t column = L->columns[k], above = pivot_rows[k];
        const double multiple = L->values[k] = work[column] * inverse_pivots[above];
        work[column] = 0;
#pragma GCC unroll 1
        for (ptrdiff_t j = U->starts[above]; j < U->starts[above + 1]; j++)
            work[U->columns[j]] -= multiple * U->values[j];
    }
}

/* Factor rows first..last-1 into L and U. `work` is all zeros, before and after.
 * A row that is not eliminated has no `diagonal` here, and keeps its own entry in U. */
static void factor_rows(
    ptrdiff_t first, ptrdiff_t last, const Rows *A, const Rows *L, const Rows *U,
    const int32_t *restrict node, const int32_t *restrict pivot_rows,
    const double *restrict diagonal, double *inverse_pivots, double *restrict work)
{
    for (ptrdiff_t row = first; row < last; row++) {
        const int32_t own = node[row];
        reduce_row(A, L, U, pivot_rows, inverse_pivots, own, row, L->starts[last], work);
        if (diagonal) {
            inverse_pivots[row] = inverse_of_pivot(work[own] + diagonal[own]);
            work[own] = 0;
        }
        for (ptrdiff_t k = U->starts[row]; k < U->starts[row + 1]; k++) {
            U->values[k] = work[U->columns[k]];
            work[U->columns[k]] = 0;
        }
    }
}

static void forward_rows(
    ptrdiff_t first, ptrdiff_t last, const Rows *L, const int32_t *restrict node,
    const double *restrict rhs, double *x)
{
    for (ptrdiff_t row = first; row < last; row++)
        x[node[row]] =
            rhs[node[row]] - dot(L->starts[row], L->starts[row + 1], L->columns, L->values, x);
}

static void backward_rows(
    ptrdiff_t first, ptrdiff_t last, const Rows *U, const int32_t *restrict node,
    const double *restrict inverse_pivots, double *x)
{
    for (ptrdiff_t row = first; row < last; row++) {
        const double known = dot(U->starts[row], U->starts[row + 1], U->columns, U->values, x);
        x[node[row]] = (x[node[row]] - known) * inverse_pivots[row];
    }
}
