/* Dense work on one front.
 *
 * A front with k pivots has two panels of k columns, each padded with zeros to a height `ld` that
 * is a multiple of 8: L, and U transposed. Only what lies below their diagonals means anything.
 * A finished panel is stored in strips of 8 columns, each strip as 8-row tiles from its diagonal
 * down, so that a solve reads memory in one sweep. */
#include "lanes.h"
#include <string.h>

#define PREFETCH_AHEAD 256 /* entries of a factor: about the time that memory takes to answer */

/* Solve the tiles below a strip's first against it: column j less earlier ones, times scale[j]. */
ALWAYS_INLINE void sweep_tiles(
    double *restrict panel, double *restrict unscaled, ptrdiff_t ld, ptrdiff_t height,
    const int width, double (*restrict by)[LANES], const double *restrict scale)
{
    for (ptrdiff_t i = LANES; i < height; i += HALF) {
        half done[LANES];
#pragma GCC unroll 8
        for (int j = 0; j < width; j++) {
            half column = HALF_AT(panel + j * ld + i);
#pragma GCC unroll 8
            for (int p = 0; p < j; p++) column -= done[p] * by[p][j];
            if (unscaled) HALF_AT(unscaled + j * ld + i) = column;
            if (scale) column *= scale[j];
            HALF_AT(panel + j * ld + i) = done[j] = column;
        }
    }
}

#define FOR_EACH_WIDTH(CALL)                                             \
    switch (width) {                                                     \
    case 1: CALL(1); break; case 2: CALL(2); break; case 3: CALL(3); break; \
    case 4: CALL(4); break; case 5: CALL(5); break; case 6: CALL(6); break; \
    case 7: CALL(7); break; default: CALL(8);                            \
    }

/* Factor up to 8 columns, given from their diagonal down. If symmetric, U is written from L. */
SIMD_CLONES static void factor_strip(
    double *restrict L, double *restrict U, ptrdiff_t ld, ptrdiff_t height, int width,
    int symmetric, double *restrict inverse_pivots)
{
    double l[LANES][LANES], u[LANES][LANES];
    for (int j = 0; j < width; j++) {
        FOR_HALVES(h) {
            half lower = HALF_AT(L + j * ld + h), upper;
            for (int p = 0; p < j; p++) lower -= HALF_AT(l[p] + h) * u[p][j];
            if (symmetric) {
                upper = lower;
            } else {
                upper = HALF_AT(U + j * ld + h);
                for (int p = 0; p < j; p++) upper -= HALF_AT(u[p] + h) * l[p][j];
            }
            HALF_AT(l[j] + h) = lower;
            HALF_AT(U + j * ld + h) = HALF_AT(u[j] + h) = upper;
        }
        const double inverse = inverse_pivots[j] = inverse_of_pivot(l[j][j]);
        FOR_HALVES(h) HALF_AT(L + j * ld + h) = HALF_AT(l[j] + h) *= inverse;
    }
#define SWEEP(W)                                                  \
    if (symmetric) sweep_tiles(L, U, ld, height, W, u, inverse_pivots); \
    else {                                                        \
        sweep_tiles(L, NULL, ld, height, W, u, inverse_pivots);   \
        sweep_tiles(U, NULL, ld, height, W, l, NULL);             \
    }
    FOR_EACH_WIDTH(SWEEP)
}

/* Store a panel, column j times scale[j] if given, with zeros on and above the diagonal. */
SIMD_CLONES static void store_panel(
    const double *restrict panel, ptrdiff_t ld, ptrdiff_t pivots, const double *restrict scale,
    double *restrict out)
{
    for (ptrdiff_t left = 0; left < pivots; left += LANES) {
        const ptrdiff_t width = pivots - left < LANES ? pivots - left : LANES;
        double *const top = out;
        for (ptrdiff_t i = left; i < ld; i += LANES)
            for (ptrdiff_t j = left; j < left + width; j++, out += LANES)
                FOR_HALVES(h)
                    HALF_AT(out + h) = HALF_AT(panel + j * ld + i + h) * (scale ? scale[j] : 1.0);
        /* Of a fixed length, or the compiler would call memset for these few numbers. */
        for (ptrdiff_t j = 0; j < width; j++)
#pragma omp simd
            for (int i = 0; i < LANES; i++) top[j * LANES + i] = i > j ? top[j * LANES + i] : 0;
    }
}

/* A front's update, its Schur complement of `size` rows, is computed in tiles of whole columns.
 * Of a symmetric one, a tile holds only the rows from its first column down. Narrow tiles leave out
 * more of the upper triangle, and wide ones suit dgemm better. */
enum { NARROW_TILE = 32, WIDE_TILE = 96, LEAST_ROWS_FOR_WIDE_TILES = 256 };

ALWAYS_INLINE ptrdiff_t tile_width(ptrdiff_t size, int symmetric)
{
    return symmetric && size < LEAST_ROWS_FOR_WIDE_TILES ? NARROW_TILE : WIDE_TILE;
}

/* Entry (i, j) of an update lies at this offset plus i. */
ALWAYS_INLINE ptrdiff_t column_offset(ptrdiff_t size, ptrdiff_t j, int symmetric)
{
    if (!symmetric) return j * size;
    const ptrdiff_t width = tile_width(size, symmetric);
    const ptrdiff_t left = width == NARROW_TILE ? j - j % NARROW_TILE : j - j % WIDE_TILE;
    const ptrdiff_t earlier_tiles = left * size - left * (left - width) / 2;
    return earlier_tiles + (j - left) * (size - left) - left;
}

/* to[places[i]] += from[i], for i from `begin` to `end` - 1; places rise. */
ALWAYS_INLINE void scatter_add(
    const double *restrict from, const int32_t *restrict places, ptrdiff_t begin, ptrdiff_t end,
    double *restrict to)
{
    ptrdiff_t i = begin;
    for (; i + 4 <= end; i += 4) {
        double *const at = to + places[i];
        if (places[i + 3] == places[i] + 3) {
            for (int k = 0; k < 4; k++) at[k] += from[i + k];
        } else {
            at[0] += from[i];
            to[places[i + 1]] += from[i + 1];
            to[places[i + 2]] += from[i + 2];
            to[places[i + 3]] += from[i + 3];
        }
    }
    for (; i < end; i++) to[places[i]] += from[i];
}

/* Add the part of a child's update, whose first `split` rows are pivots here, to the panels. */
SIMD_CLONES static void add_to_panels(
    const double *restrict child, ptrdiff_t size, ptrdiff_t split, const int32_t *restrict places,
    double *restrict L, double *restrict U, ptrdiff_t ld, int symmetric)
{
    for (ptrdiff_t j = 0; j < split; j++)
        scatter_add(child + column_offset(size, j, symmetric), places, j, size, L + places[j] * ld);
    if (symmetric) return;
    for (ptrdiff_t j = 1; j < size; j++)
        for (ptrdiff_t i = 0; i < (j < split ? j : split); i++)
            U[places[i] * ld + places[j]] += child[j * size + i];
}

/* Add the rest of it to those columns of this front's update that lie from `left` to `right`. */
SIMD_CLONES static void add_to_update(
    const double *restrict child, ptrdiff_t size, ptrdiff_t split, const int32_t *restrict places,
    double *restrict update, ptrdiff_t pivots, ptrdiff_t rest, ptrdiff_t left, ptrdiff_t right,
    int symmetric)
{
    for (ptrdiff_t j = split; j < size; j++) {
        const ptrdiff_t column = places[j] - pivots;
        if (column >= right) break;
        if (column >= left)
            scatter_add(
                child + column_offset(size, j, symmetric), places, symmetric ? j : split, size,
                update + column_offset(rest, column, symmetric) - pivots);
    }
}

ALWAYS_INLINE void forward_strip(
    const double *restrict tiles, ptrdiff_t height, const int width, double *restrict x)
{
    double known[LANES];
    half top[2] = {HALF_AT(x), HALF_AT(x + HALF)};
#pragma GCC unroll 8
    for (int j = 0; j < width; j++) {
        known[j] = top[j / HALF][j % HALF];
        if (j < HALF) top[0] -= HALF_AT(tiles + j * LANES) * known[j];
        top[1] -= HALF_AT(tiles + j * LANES + HALF) * known[j];
    }
    FOR_HALVES(h) HALF_AT(x + h) = top[h / HALF];
    for (ptrdiff_t i = LANES; i < height; i += LANES) {
        half sums[2] = {HALF_AT(x + i), HALF_AT(x + i + HALF)};
#pragma GCC unroll 8
        for (int j = 0; j < width; j++) {
            __builtin_prefetch(tiles + i * width + j * LANES + PREFETCH_AHEAD);
            FOR_HALVES(h) sums[h / HALF] -= HALF_AT(tiles + i * width + j * LANES + h) * known[j];
        }
        FOR_HALVES(h) HALF_AT(x + i + h) = sums[h / HALF];
    }
}

/* Solve with a front's part of L. Its pivots are x[first...], its other rows x[rows[...]]. */
SIMD_CLONES static void forward_front(
    const double *restrict tiles, ptrdiff_t first, ptrdiff_t pivots, const int32_t *restrict rows,
    ptrdiff_t rest, const double *restrict inverse_pivots, double *restrict x,
    double *restrict work)
{
    const ptrdiff_t ld = (pivots + rest + LANES - 1) / LANES * LANES;
    for (ptrdiff_t i = pivots / HALF * HALF; i < ld; i += HALF) HALF_AT(work + i) = (half){0};
    for (ptrdiff_t j = 0; j < pivots; j++) work[j] = x[first + j];
    for (ptrdiff_t left = 0; left < pivots; left += LANES) {
        const int width = pivots - left < LANES ? pivots - left : LANES;
#define FORWARD(W) forward_strip(tiles, ld - left, W, work + left)
        FOR_EACH_WIDTH(FORWARD)
        tiles += width * (ld - left);
    }
    for (ptrdiff_t j = 0; j < pivots; j++) x[first + j] = work[j] * inverse_pivots[first + j];
    for (ptrdiff_t i = 0; i < rest; i++) x[rows[i]] += work[pivots + i];
}

ALWAYS_INLINE void backward_strip(
    const double *restrict tiles, ptrdiff_t height, const int width, double *restrict x)
{
    half sums[LANES] = {{0}};
    for (ptrdiff_t i = height - LANES; i >= LANES; i -= LANES) {
        const half known[2] = {HALF_AT(x + i), HALF_AT(x + i + HALF)};
#pragma GCC unroll 8
        for (int j = width - 1; j >= 0; j--) {
            __builtin_prefetch(tiles + i * width + j * LANES - PREFETCH_AHEAD);
            FOR_HALVES(h) sums[j] += HALF_AT(tiles + i * width + j * LANES + h) * known[h / HALF];
        }
    }
    double top[LANES];
#pragma GCC unroll 8
    for (int j = 0; j < LANES; j++) top[j] = j < width ? x[j] - HALF_SUM(sums[j]) : x[j];
#pragma GCC unroll 8
    for (int j = width - 1; j >= 0; j--) {
#pragma GCC unroll 8
        for (int i = LANES - 1; i > j; i--) top[j] -= tiles[j * LANES + i] * top[i];
        x[j] = top[j];
    }
}

/* Solve with a front's part of the unit upper factor, whose tiles end at `tiles`. */
SIMD_CLONES static void backward_front(
    const double *restrict tiles, ptrdiff_t first, ptrdiff_t pivots, const int32_t *restrict rows,
    ptrdiff_t rest, double *restrict x, double *restrict work)
{
    const ptrdiff_t ld = (pivots + rest + LANES - 1) / LANES * LANES;
    if (pivots == 0) return;
    FOR_HALVES(h) HALF_AT(work + ld - LANES + h) = (half){0};
    for (ptrdiff_t j = 0; j < pivots; j++) work[j] = x[first + j];
    for (ptrdiff_t i = 0; i < rest; i++) work[pivots + i] = x[rows[i]];
    for (ptrdiff_t left = (pivots - 1) / LANES * LANES; left >= 0; left -= LANES) {
        const int width = pivots - left < LANES ? pivots - left : LANES;
        tiles -= width * (ld - left);
#define BACKWARD(W) backward_strip(tiles, ld - left, W, work + left)
        FOR_EACH_WIDTH(BACKWARD)
    }
    for (ptrdiff_t j = 0; j < pivots; j++) x[first + j] = work[j];
}
