/* An interpreter that runs one member's instructions on LANES members at a time, so that each
 * instruction is decoded once and then is a few vector operations. */
#include "instructions.h"

/* Member i's place in an array: offset + i * stride, or offset + lookup[table][i] if table >= 0.
 * A negative entry of lookup is no place: it reads as zero, and is not written. */
typedef struct { int64_t offset, stride, table; } Address;

typedef struct {
    const Instruction *code;
    ptrdiff_t length, count;
    const double **sources; /* one for each load */
    const Address *loads, *stores;
    const int32_t *lookup;
    double *out;
} Program;

enum { lanes = LANES }; /* for EACH_LANE */

ALWAYS_INLINE void load_lanes(
    const Program *program, int number, ptrdiff_t first, int live, double *restrict r)
{
    const Address at = program->loads[number];
    const double *restrict from = program->sources[number] + at.offset + first * at.stride;
    if (at.table >= 0) {
        const int32_t *index = program->lookup + at.table * program->count + first;
        for (int i = 0; i < live; i++) r[i] = index[i] < 0 ? 0.0 : from[index[i]];
    } else if (at.stride == 0) {
        EACH_LANE r[i] = from[0];
    } else if (live == LANES && at.stride == 1) {
        EACH_LANE r[i] = from[i];
    } else if (live == LANES) {
        EACH_LANE r[i] = from[i * at.stride];
    } else {
        for (int i = 0; i < live; i++) r[i] = from[i * at.stride];
    }
    /* Idle lanes repeat a real member, so that they hold nothing slow or undefined. */
    for (int i = live; i < LANES; i++) r[i] = r[0];
}

ALWAYS_INLINE void store_lanes(
    const Program *program, int number, ptrdiff_t first, int live, const double *restrict a,
    double *restrict sums)
{
    const Address at = program->stores[number];
    if (at.table < 0 && at.stride == 0) {
        double sum = 0.0;
#pragma omp simd reduction(+ : sum)
        for (int i = 0; i < LANES; i++) sum += i < live ? a[i] : 0.0;
        sums[at.offset] += sum;
        return;
    }
    double *restrict to = program->out + at.offset + first * at.stride;
    if (at.table >= 0) {
        const int32_t *index = program->lookup + at.table * program->count + first;
        for (int i = 0; i < live; i++)
            if (index[i] >= 0) to[index[i]] += a[i];
    } else if (live == LANES) {
        EACH_LANE to[i * at.stride] = a[i];
    } else {
        for (int i = 0; i < live; i++) to[i * at.stride] = a[i];
    }
}

/* Run members first..last-1. A store of stride 0 adds all of them to its entry of `sums`. */
SIMD_CLONES static void run_members(
    const Program *program, ptrdiff_t first, ptrdiff_t last, double *registers, double *sums)
{
    const double zero = OPAQUE_ZERO;
    for (; first < last; first += LANES) {
        const int live = last - first < LANES ? (int)(last - first) : LANES;
        for (ptrdiff_t k = 0; k < program->length; k++) {
            const Instruction now = program->code[k];
            double *r = registers + (ptrdiff_t)now.result * LANES;
            if (now.operation == DO_LOAD) {
                load_lanes(program, now.a, first, live, r);
                continue;
            }
            const double *a = registers + (ptrdiff_t)now.a * LANES;
            if (now.operation == DO_STORE) {
                store_lanes(program, now.b, first, live, a, sums);
                continue;
            }
            const double *b = registers + (ptrdiff_t)now.b * LANES;
            if (now.operation == OP_SUM) {
                EACH_LANE r[i] = (now.p * a[i] + zero) + (now.q * b[i] + zero);
            } else if (now.operation == DO_SHIFT) {
                EACH_LANE r[i] = (now.p * a[i] + zero) + now.q;
            } else if (now.operation == DO_SET) {
                EACH_LANE r[i] = now.p;
            } else {
                apply_lanes(now.operation, LANES, a, b, r);
            }
        }
    }
}
