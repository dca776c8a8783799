/* Explicit SIMD for the factorizations, on the vector types of GCC and Clang. */
#include "simd.h"

/* Eight doubles, at any address: one AVX-512 register, or several narrower ones. */
#define LANES 8
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define LANES_AT(address) (*(lanes *)(address))
#define LANE_SUM(v) \
    ((((v)[0] + (v)[4]) + ((v)[2] + (v)[6])) + (((v)[1] + (v)[5]) + ((v)[3] + (v)[7])))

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
