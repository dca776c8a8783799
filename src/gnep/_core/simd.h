/* Run-time SIMD dispatch: one portable binary holds an AVX-512, an AVX2 and a baseline copy of
 * each function marked SIMD_CLONES. Cython cannot spell attributes or `omp simd`, so the innermost
 * loops of a kernel sit in a header beside it. */
#ifndef GNEP_SIMD_H
#define GNEP_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#ifdef GNEP_HAS_TARGET_CLONES
#define SIMD_CLONES __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define SIMD_CLONES
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* Unlike fmax and fmin, these compile to one vector instruction. */
ALWAYS_INLINE double larger(double a, double b) { return a > b ? a : b; }
ALWAYS_INLINE double smaller(double a, double b) { return a < b ? a : b; }

/* A pivot that cancels to zero belongs to a row that depends on earlier ones. Its unknown is then
 * left out (Wright, 1999), and the check of the solution tells whether that did harm. */
ALWAYS_INLINE double inverse_of_pivot(double pivot) { return pivot == 0 ? 0 : 1 / pivot; }

/* |a|, with NaN counted as infinite so that a running maximum cannot lose it. */
ALWAYS_INLINE double magnitude(double a) { return a == a ? fabs(a) : INFINITY; }

#endif
