/* log and exp without branches or calls, so that a loop over them vectorises. Each is within two
 * units in the last place inside its stated range; the caller sends the rest to libm. */
#ifndef GNEP_VECTOR_MATH_H
#define GNEP_VECTOR_MATH_H

#include <float.h>
#include <string.h>

#include "simd.h"

/* ln 2 in two parts; the first has so few digits that any exponent times it is exact. */
#define LN2_HIGH 0x1.62e42feep-1
#define LN2_LOW 0x1.a39ef35793c76p-33

ALWAYS_INLINE uint64_t to_bits(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

ALWAYS_INLINE double from_bits(uint64_t bits)
{
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

ALWAYS_INLINE int log_covers(double x) { return (x >= DBL_MIN) & (x <= DBL_MAX); }
ALWAYS_INLINE int exp_covers(double x) { return fabs(x) <= 700.0; }

ALWAYS_INLINE double inline_log(double x)
{
    /* x = 2^k (1 + f), with 1 + f between sqrt(1/2) and sqrt(2). */
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL, one = 0x3ff0000000000000ULL;
    const uint64_t shifted = to_bits(x) + (one - root_half);
    const double k = from_bits((shifted >> 52) | to_bits(0x1p52)) - (0x1p52 + 1023.0);
    const double f = from_bits((shifted & 0x000fffffffffffffULL) + root_half) - 1.0;
    /* log(1 + f) = 2 atanh(s) = f - s (f - tail), by the series in s^2 <= 0.03. */
    const double s = f / (2.0 + f), t = s * s;
    double tail = 2.0 / 21;
    tail = tail * t + 2.0 / 19;
    tail = tail * t + 2.0 / 17;
    tail = tail * t + 2.0 / 15;
    tail = tail * t + 2.0 / 13;
    tail = tail * t + 2.0 / 11;
    tail = tail * t + 2.0 / 9;
    tail = tail * t + 2.0 / 7;
    tail = tail * t + 2.0 / 5;
    tail = tail * t + 2.0 / 3;
    return k * LN2_HIGH + (f - (s * (f - tail * t) - k * LN2_LOW));
}

ALWAYS_INLINE double inline_exp(double x)
{
    /* x = k ln 2 + r. Adding 1.5 * 2^52 rounds to the whole number k and leaves it in the low bits. */
    const double rounded = x * 0x1.71547652b82fep0 + 0x1.8p52, k = rounded - 0x1.8p52;
    const double r = (x - k * LN2_HIGH) - k * LN2_LOW;
    double series = 1.0 / 6227020800;
    series = series * r + 1.0 / 479001600;
    series = series * r + 1.0 / 39916800;
    series = series * r + 1.0 / 3628800;
    series = series * r + 1.0 / 362880;
    series = series * r + 1.0 / 40320;
    series = series * r + 1.0 / 5040;
    series = series * r + 1.0 / 720;
    series = series * r + 1.0 / 120;
    series = series * r + 1.0 / 24;
    series = series * r + 1.0 / 6;
    series = series * r + 0.5;
    series = 1.0 + (r + series * r * r);
    return series * from_bits((to_bits(rounded) + 1023) << 52);
}

#endif
