/* An interpreter that runs one member's instructions on LANES members at a time, so that each
 * instruction is decoded once and then is a few vector operations. */
#include "vector_math.h"

#define LANES 32

/* Instructions under CasADi's names, with their results from the operands x and y. */
#define ARITHMETIC(X)                                                                             \
    X(ASSIGN, x) X(ADD, x + y) X(SUB, x - y) X(MUL, x * y) X(DIV, x / y) X(NEG, -x)               \
    X(SQ, x * x) X(TWICE, x + x) X(INV, 1.0 / x) X(SQRT, sqrt(x)) X(FABS, fabs(x))                \
    X(LT, x < y ? 1.0 : 0.0) X(LE, x <= y ? 1.0 : 0.0) X(EQ, x == y ? 1.0 : 0.0)                  \
    X(NE, x != y ? 1.0 : 0.0) X(NOT, x == 0 ? 1.0 : 0.0) X(IF_ELSE_ZERO, x != 0 ? y : 0.0)        \
    X(AND, (x != 0) & (y != 0) ? 1.0 : 0.0) X(OR, (x != 0) | (y != 0) ? 1.0 : 0.0)                \
    X(SIGN, x < 0 ? -1.0 : x > 0 ? 1.0 : x) X(COPYSIGN, copysign(x, y))                           \
    X(FMIN, (x < y) | (y != y) ? x : y) X(FMAX, (x > y) | (y != y) ? x : y)
#define LIBRARY(X)                                                                                \
    X(SIN, sin(x)) X(COS, cos(x)) X(TAN, tan(x)) X(ASIN, asin(x)) X(ACOS, acos(x))                \
    X(ATAN, atan(x)) X(ATAN2, atan2(x, y)) X(SINH, sinh(x)) X(COSH, cosh(x)) X(TANH, tanh(x))     \
    X(ASINH, asinh(x)) X(ACOSH, acosh(x)) X(ATANH, atanh(x)) X(ERF, erf(x)) X(EXPM1, expm1(x))    \
    X(HYPOT, hypot(x, y)) X(FLOOR, floor(x)) X(CEIL, ceil(x)) X(FMOD, fmod(x, y))
#define SPECIAL(X)                                                                                \
    X(CONST, ) X(INPUT, ) X(OUTPUT, ) X(LOG, ) X(LOG1P, ) X(EXP, ) X(POW, ) X(CONSTPOW, )

#define AS_CODE(name, result) OP_##name,
#define AS_TEXT(name, result) #name " "
enum { SPECIAL(AS_CODE) ARITHMETIC(AS_CODE) LIBRARY(AS_CODE) };
static const char OPERATION_NAMES[] = SPECIAL(AS_TEXT) ARITHMETIC(AS_TEXT) LIBRARY(AS_TEXT);

/* Member i's place in an array: offset + i * stride, or offset + lookup[table][i] if table >= 0.
 * A negative entry of lookup is no place: it reads as zero, and is not written. */
typedef struct { int64_t offset, stride, table; } Address;

/* INPUT reads load number a, OUTPUT writes register a to store number b, CONST reads constant a. */
typedef struct { int32_t operation, result, a, b; } Instruction;

typedef struct {
    const Instruction *code;
    ptrdiff_t length, count;
    const double *constants;
    const double **sources; /* one for each load */
    const Address *loads, *stores;
    const int32_t *lookup;
    double *out;
} Program;

#define EACH_LANE _Pragma("omp simd") for (int i = 0; i < LANES; i++)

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

/* `fast` where `covered`, else `exact`. The result may overwrite an operand, hence the copy. */
#define GUARDED(prepare, covered, fast, exact)                                                    \
    {                                                                                             \
        double value[LANES];                                                                      \
        int64_t good[LANES], all = 1;                                                             \
        _Pragma("omp simd reduction(& : all)") for (int i = 0; i < LANES; i++) {                  \
            const double x = a[i], u = prepare;                                                   \
            value[i] = fast;                                                                      \
            good[i] = covered;                                                                    \
            all &= good[i];                                                                       \
        }                                                                                         \
        if (!all)                                                                                 \
            for (int i = 0; i < LANES; i++)                                                       \
                if (!good[i]) value[i] = exact;                                                   \
        EACH_LANE r[i] = value[i];                                                                \
    }

#define AS_VECTOR_CASE(name, result)                                                              \
    case OP_##name:                                                                               \
        EACH_LANE { const double x = a[i], y = b[i]; (void)y; r[i] = result; }                    \
        break;
#define AS_SCALAR_CASE(name, result)                                                              \
    case OP_##name:                                                                               \
        for (int i = 0; i < LANES; i++) { const double x = a[i], y = b[i]; (void)y; r[i] = result; } \
        break;

/* Run members first..last-1. A store of stride 0 adds all of them to its entry of `sums`. */
SIMD_CLONES static void run_members(
    const Program *program, ptrdiff_t first, ptrdiff_t last, double *registers, double *sums)
{
    for (; first < last; first += LANES) {
        const int live = last - first < LANES ? (int)(last - first) : LANES;
        for (ptrdiff_t k = 0; k < program->length; k++) {
            const Instruction now = program->code[k];
            double *r = registers + (ptrdiff_t)now.result * LANES;
            if (now.operation == OP_CONST) {
                const double constant = program->constants[now.a];
                EACH_LANE r[i] = constant;
                continue;
            }
            if (now.operation == OP_INPUT) {
                load_lanes(program, now.a, first, live, r);
                continue;
            }
            const double *a = registers + (ptrdiff_t)now.a * LANES;
            if (now.operation == OP_OUTPUT) {
                store_lanes(program, now.b, first, live, a, sums);
                continue;
            }
            const double *b = registers + (ptrdiff_t)now.b * LANES;
            switch (now.operation) {
                ARITHMETIC(AS_VECTOR_CASE)
                LIBRARY(AS_SCALAR_CASE)
            case OP_LOG:
                GUARDED(x, log_covers(u), inline_log(u), log(a[i]))
                break;
            case OP_LOG1P: /* The second term gives back what rounding 1 + x lost. */
                GUARDED(1.0 + x, log_covers(u), inline_log(u) + (x - (u - 1.0)) / u, log1p(a[i]))
                break;
            case OP_EXP:
                GUARDED(x, exp_covers(u), inline_exp(u), exp(a[i]))
                break;
            case OP_POW:
            case OP_CONSTPOW: /* exp(u) magnifies the rounding of u, so u is kept small. */
                GUARDED(b[i] * inline_log(x), log_covers(x) & (fabs(u) <= 16.0), inline_exp(u),
                        pow(a[i], b[i]))
                break;
            }
        }
    }
}
