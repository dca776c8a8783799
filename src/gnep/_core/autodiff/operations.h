/* The elementwise functions, under NumPy's names, and their values on a few numbers at a time. */
#ifndef GNEP_OPERATIONS_H
#define GNEP_OPERATIONS_H

#include "vector_math.h"

/* Numbers that are computed together, so that each operation is decoded once for all of them. */
#define LANES 32

ALWAYS_INLINE double logistic(double x)
{
    const double tail = exp(-fabs(x));
    return (x < 0 ? tail : 1.0) / (1.0 + tail);
}

ALWAYS_INLINE double log_add_exp(double x, double y)
{
    /* Equal operands may be infinite, and their difference undefined. */
    return larger(x, y) + log1p(x == y ? 1.0 : exp(-fabs(x - y)));
}

/* Each is X(name, operands, value from x and y). KEEP is y where x holds, and else zero whatever y
 * is. STEP is the derivative of max(x, y) in x. Unlike MULTIPLY, TIMES has scaled operands. */
#define ARITHMETIC(X)                                                                             \
    X(MULTIPLY, 2, x * y) X(DIVIDE, 2, x / y) X(SQUARE, 1, x * x) X(SQRT, 1, sqrt(x))             \
    X(FABS, 1, fabs(x)) X(SIGN, 1, x < 0 ? -1.0 : x > 0 ? 1.0 : x) X(COPYSIGN, 2, copysign(x, y)) \
    X(LESS, 2, x < y ? 1.0 : 0.0) X(LESS_EQUAL, 2, x <= y ? 1.0 : 0.0)                            \
    X(EQUAL, 2, x == y ? 1.0 : 0.0) X(NOT_EQUAL, 2, x != y ? 1.0 : 0.0)                           \
    X(LOGICAL_AND, 2, (x != 0) & (y != 0) ? 1.0 : 0.0) X(LOGICAL_NOT, 1, x == 0 ? 1.0 : 0.0)      \
    X(LOGICAL_OR, 2, (x != 0) | (y != 0) ? 1.0 : 0.0) X(KEEP, 2, x != 0 ? y : 0.0)                \
    X(MINIMUM, 2, (x < y) | (x != x) ? x : y) X(MAXIMUM, 2, (x > y) | (x != x) ? x : y)           \
    X(FMIN, 2, (x < y) | (y != y) ? x : y) X(FMAX, 2, (x > y) | (y != y) ? x : y)                 \
    X(STEP, 2, x > y ? 1.0 : x < y ? 0.0 : x == y ? 0.5 : x + y) X(TIMES, 2, x * y)
#define LIBRARY(X)                                                                                \
    X(SIN, 1, sin(x)) X(COS, 1, cos(x)) X(TAN, 1, tan(x)) X(ARCSIN, 1, asin(x))                   \
    X(ARCCOS, 1, acos(x)) X(ARCTAN, 1, atan(x)) X(ARCTAN2, 2, atan2(x, y)) X(SINH, 1, sinh(x))    \
    X(COSH, 1, cosh(x)) X(TANH, 1, tanh(x)) X(ARCSINH, 1, asinh(x)) X(ARCCOSH, 1, acosh(x))       \
    X(ARCTANH, 1, atanh(x)) X(ERF, 1, erf(x)) X(ERFC, 1, erfc(x)) X(EXPM1, 1, expm1(x))           \
    X(LOG2, 1, log2(x)) X(LOG10, 1, log10(x)) X(CBRT, 1, cbrt(x)) X(HYPOT, 2, hypot(x, y))        \
    X(FLOOR, 1, floor(x)) X(CEIL, 1, ceil(x)) X(FMOD, 2, fmod(x, y)) X(EXPIT, 1, logistic(x))     \
    X(LOGADDEXP, 2, log_add_exp(x, y))
/* These have a vectorised form on most of their domain. */
#define INLINED(X)                                                                                \
    X(LOG, 1, log(x)) X(LOG1P, 1, log1p(x)) X(EXP, 1, exp(x)) X(POWER, 2, pow(x, y))
#define ELEMENTWISE(X) ARITHMETIC(X) LIBRARY(X) INLINED(X)
/* A sum of terms; a dense matrix times a matrix of terms; and one entry of such a product. */
#define LINEAR_MAPS(X) X(SUM, 0, ) X(PRODUCT, 0, ) X(ENTRY, 1, )

#define AS_CODE(name, operands, value) OP_##name,
#define AS_TEXT(name, operands, value) #name " "
#define AS_COUNT(name, operands, value) operands,
enum { LINEAR_MAPS(AS_CODE) ELEMENTWISE(AS_CODE) OPERATION_COUNT };
static const char OPERATION_NAMES[] = LINEAR_MAPS(AS_TEXT) ELEMENTWISE(AS_TEXT);
static const int OPERAND_COUNTS[] = {LINEAR_MAPS(AS_COUNT) ELEMENTWISE(AS_COUNT)};

#define AS_RETURN(name, operands, value) case OP_##name: return value;

static inline double value_of(int operation, double x, double y)
{
    switch (operation) { ELEMENTWISE(AS_RETURN) }
    return NAN;
}

/* Adding this -0.0, which the compiler cannot see through, rounds a product before it is summed.
 * Fused, a c - a x would not be zero at x = c, and a root of it would be undefined at a bound. */
static volatile const double OPAQUE_ZERO = -0.0;

#define EACH_LANE _Pragma("omp simd") for (int i = 0; i < lanes; i++)

/* `fast` where `covered`, else `exact`. The result may overwrite an operand, hence the copy. */
#define GUARDED(prepare, covered, fast, exact)                                                    \
    {                                                                                             \
        double value[LANES];                                                                      \
        int64_t good[LANES], all = 1;                                                             \
        _Pragma("omp simd reduction(& : all)") for (int i = 0; i < lanes; i++) {                  \
            const double x = a[i], u = prepare;                                                   \
            value[i] = fast;                                                                      \
            good[i] = covered;                                                                    \
            all &= good[i];                                                                       \
        }                                                                                         \
        if (!all)                                                                                 \
            for (int i = 0; i < lanes; i++)                                                       \
                if (!good[i]) value[i] = exact;                                                   \
        EACH_LANE r[i] = value[i];                                                                \
    }

#define AS_VECTOR_CASE(name, operands, value)                                                     \
    case OP_##name:                                                                               \
        EACH_LANE { const double x = a[i], y = b[i]; (void)y; r[i] = value; }                     \
        break;
#define AS_SCALAR_CASE(name, operands, value)                                                     \
    case OP_##name:                                                                               \
        for (int i = 0; i < lanes; i++) { const double x = a[i], y = b[i]; (void)y; r[i] = value; } \
        break;

/* r = operation(a, b) on up to LANES numbers. */
ALWAYS_INLINE void apply_lanes(int operation, int lanes, const double *a, const double *b, double *r)
{
    switch (operation) {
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
    case OP_POWER: /* exp(u) magnifies the rounding of u, so u is kept small. */
        GUARDED(b[i] * inline_log(x), log_covers(x) & (fabs(u) <= 16.0), inline_exp(u),
                pow(a[i], b[i]))
        break;
    }
}

#endif
