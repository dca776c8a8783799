/* Eliminating eight blocks of one shape at a time, one in each SIMD lane.
 *
 * The factor of a block is a row of slots: the entries of L pivot by pivot, then for each pivot
 * its inverse and its row of U. `crossing` gives a slot's local row (in L) or column (in U). An
 * operation (t, a, b) subtracts slot a times slot b from slot t. */
#include "lanes.h"

typedef struct {
    ptrdiff_t size, neighbours, entries, slots, schur_size, schur_operations, members;
    int uniform; /* all members have the same neighbours, so lanes can be summed at the end */
    const int32_t *entry_slots, *crossing, *lower, *upper, *operation_starts, *operations, *schur;
    const int32_t *sources, *nodes, *border_nodes, *targets; /* [batch, item, lane] */
    double *factors, *forwarded;
} Group;

/* Half h of a row of lanes, and of what lies at a row of indices. */
#define AT(array, i) HALF_AT((array) + LANES * (ptrdiff_t)(i) + h)
#define GATHER(from, where)                            \
    (half){(from)[(where)[h]], (from)[(where)[h + 1]], \
           (from)[(where)[h + 2]], (from)[(where)[h + 3]]}

ALWAYS_INLINE void clear(double *work, ptrdiff_t count)
{
    for (ptrdiff_t i = 0; i < count; i++) FOR_HALVES(h) AT(work, i) = (half){0};
}

/* Add `count` rows of lanes to `out`, and clear them. */
ALWAYS_INLINE void drain(
    double *restrict work, ptrdiff_t count, const int32_t *restrict where, double *restrict out)
{
    for (ptrdiff_t i = 0; i < LANES * count; i++) out[where[i]] += work[i];
    clear(work, count);
}

/* Factor one batch. Meanwhile fetch what the next one needs, which lies all over the matrix. */
ALWAYS_INLINE void factor_batch(
    const Group *restrict p, ptrdiff_t batch, int more, const double *restrict values,
    const double *restrict diagonal)
{
    double *restrict w = p->factors + LANES * batch * p->slots;
    const int32_t *sources = p->sources + LANES * batch * p->entries;
    const int32_t *next_sources = sources + (more ? LANES * p->entries : 0);
    const int32_t *nodes = p->nodes + LANES * batch * p->size;
    double live[LANES]; /* zero in spare lanes, so that they add nothing to the border */
    for (int lane = 0; lane < LANES; lane++) live[lane] = LANES * batch + lane < p->members;
    for (ptrdiff_t slot = 0; slot < p->slots; slot++) {
        __builtin_prefetch(w + LANES * (p->slots + slot), 1, 2);
        FOR_HALVES(h) AT(w, slot) = (half){0};
    }
    for (ptrdiff_t e = 0; e < p->entries; e++) {
        __builtin_prefetch(next_sources + LANES * (p->entries + e), 0, 2);
        __builtin_prefetch(values + next_sources[LANES * e + LANES - 1 - e % LANES], 0, 2);
        FOR_HALVES(h) AT(w, p->entry_slots[e]) = GATHER(values, sources + LANES * e);
    }
    for (ptrdiff_t k = 0; k < p->size; k++) {
        const int32_t *node = nodes + LANES * p->crossing[p->upper[k]];
        half inverse[2];
        FOR_HALVES(h) {
            inverse[h / HALF] = AT(live, 0) / (AT(w, p->upper[k]) + GATHER(diagonal, node));
            AT(w, p->upper[k]) = inverse[h / HALF];
        }
        for (ptrdiff_t slot = p->lower[k]; slot < p->lower[k + 1]; slot++)
            FOR_HALVES(h) AT(w, slot) *= inverse[h / HALF];
        const int32_t *end = p->operations + 3 * (ptrdiff_t)p->operation_starts[k + 1];
        for (const int32_t *o = p->operations + 3 * p->operation_starts[k]; o < end; o += 3) {
            const ptrdiff_t t = o[0], a = o[1], b = o[2];
            FOR_HALVES(h) AT(w, t) -= AT(w, a) * AT(w, b);
        }
    }
}

/* Add the Schur complements of `depth` batches to `sums`, which outgrows the fastest cache. */
ALWAYS_INLINE void add_schur(
    const Group *restrict p, ptrdiff_t batch, const int depth, double *restrict sums)
{
    const double *restrict w = p->factors + LANES * batch * p->slots;
    const int32_t *end = p->schur + 3 * p->schur_operations;
    for (const int32_t *o = p->schur; o < end; o += 3) {
        const ptrdiff_t t = o[0], a = o[1], b = o[2];
        FOR_HALVES(h) {
            half sum = AT(sums, t);
#pragma GCC unroll 4
            for (int d = 0; d < depth; d++)
                sum -= AT(w + LANES * d * p->slots, a) * AT(w + LANES * d * p->slots, b);
            AT(sums, t) = sum;
        }
    }
}

/* Factor batches first..last-1, and add their Schur complements to the border's values. */
SIMD_CLONES static void factor_batches(
    const Group *g, ptrdiff_t first, ptrdiff_t last, const double *restrict values,
    const double *restrict diagonal, double *restrict work, double *restrict border)
{
    const unsigned mode = flush_subnormals();
    const Group p = *g;
    ptrdiff_t summed = first;
    clear(work, p.schur_size);
    for (ptrdiff_t batch = first; batch < last; batch++) {
        factor_batch(&p, batch, batch + 1 < last, values, diagonal);
        if (!p.uniform) {
            add_schur(&p, summed++, 1, work);
            drain(work, p.schur_size, p.targets + LANES * batch * p.schur_size, border);
        } else if (batch + 1 == summed + 4) {
            add_schur(&p, summed, 4, work);
            summed += 4;
        }
    }
    while (summed < last) add_schur(&p, summed++, 1, work);
    if (p.uniform) drain(work, p.schur_size, p.targets, border);
    restore_subnormals(mode);
}

/* Solve with L, and add what the blocks pass on to the border's right-hand side. */
SIMD_CLONES static void forward_batches(
    const Group *g, ptrdiff_t first, ptrdiff_t last, const double *restrict rhs,
    double *restrict work, double *restrict border)
{
    const unsigned mode = flush_subnormals();
    const Group p = *g;
    double *const passed = work + LANES * p.size;
    clear(passed, p.neighbours);
    for (ptrdiff_t batch = first; batch < last; batch++) {
        const double *restrict w = p.factors + LANES * batch * p.slots;
        for (ptrdiff_t i = 0; i < p.size; i++)
            FOR_HALVES(h) AT(work, i) = GATHER(rhs, p.nodes + LANES * (batch * p.size + i));
        for (ptrdiff_t k = 0; k < p.size; k++) {
            half known[2];
            FOR_HALVES(h) known[h / HALF] = AT(work, p.crossing[p.upper[k]]);
            FOR_HALVES(h) AT(p.forwarded, batch * p.size + k) = known[h / HALF];
            for (ptrdiff_t slot = p.lower[k]; slot < p.lower[k + 1]; slot++) {
                __builtin_prefetch(w + LANES * (p.slots + slot));
                const ptrdiff_t row = p.crossing[slot];
                FOR_HALVES(h) AT(work, row) -= AT(w, slot) * known[h / HALF];
            }
        }
        if (!p.uniform)
            drain(passed, p.neighbours, p.border_nodes + LANES * batch * p.neighbours, border);
    }
    if (p.uniform) drain(passed, p.neighbours, p.border_nodes, border);
    restore_subnormals(mode);
}

/* Solve with U, given the border's solution. */
SIMD_CLONES static void backward_batches(
    const Group *g, ptrdiff_t first, ptrdiff_t last, const double *restrict border,
    double *restrict work, double *restrict out)
{
    const unsigned mode = flush_subnormals();
    const Group p = *g;
    for (ptrdiff_t batch = last - 1; batch >= first; batch--) {
        const double *restrict w = p.factors + LANES * batch * p.slots;
        const int32_t *nodes = p.nodes + LANES * batch * p.size;
        if (!p.uniform || batch == last - 1) {
            const int32_t *where = p.border_nodes + (p.uniform ? 0 : LANES * batch * p.neighbours);
            for (ptrdiff_t i = 0; i < p.neighbours; i++)
                FOR_HALVES(h) AT(work, p.size + i) = GATHER(border, where + LANES * i);
        }
        for (ptrdiff_t k = p.size - 1; k >= 0; k--) {
            half sum[2];
            FOR_HALVES(h) sum[h / HALF] = AT(p.forwarded, batch * p.size + k);
            __builtin_prefetch(w + LANES * (p.upper[k] - p.slots));
            for (ptrdiff_t slot = p.upper[k + 1] - 1; slot > p.upper[k]; slot--) {
                __builtin_prefetch(w + LANES * (slot - p.slots));
                FOR_HALVES(h) sum[h / HALF] -= AT(w, slot) * AT(work, p.crossing[slot]);
            }
            FOR_HALVES(h) AT(work, p.crossing[p.upper[k]]) = sum[h / HALF] * AT(w, p.upper[k]);
        }
        const ptrdiff_t live = p.members - LANES * batch;
        for (int lane = 0; lane < LANES && lane < live; lane++)
            for (ptrdiff_t i = 0; i < p.size; i++)
                out[nodes[LANES * i + lane]] = work[LANES * i + lane];
    }
    restore_subnormals(mode);
}
