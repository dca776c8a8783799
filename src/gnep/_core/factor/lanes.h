/* Explicit SIMD for the factorizations, on the vector types of GCC and Clang. */
#include "simd.h"

/* Data lie in rows of eight doubles, which are worked on as two halves. GCC passes a vector type of
 * all eight through the stack on any processor without AVX-512, at half the speed or less. */
#define LANES 8
#define HALF 4
typedef double half __attribute__((vector_size(8 * HALF), aligned(8), may_alias));
#define HALF_AT(address) (*(half *)(address))
#define HALF_SUM(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define FOR_HALVES(h) _Pragma("GCC unroll 2") for (int h = 0; h < LANES; h += HALF)

/* Fill-in decays through the subnormal range, where each operation costs a hundred cycles.
 * A factorization flushes such numbers to zero, and puts the thread's mode back afterwards. */
#ifdef __SSE2__
#include <xmmintrin.h>
ALWAYS_INLINE unsigned flush_subnormals(void)
{
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
ALWAYS_INLINE void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
ALWAYS_INLINE unsigned flush_subnormals(void) { return 0; }
ALWAYS_INLINE void restore_subnormals(unsigned mode) { (void)mode; }
#endif
