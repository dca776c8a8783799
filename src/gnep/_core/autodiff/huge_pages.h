#include <stddef.h>
#include <stdint.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

/* Ask for huge pages, as NumPy does: the first touch of a small page costs more than filling it. */
static inline void advise_huge_pages(void *memory, size_t size)
{
#ifdef MADV_HUGEPAGE
    const size_t page = 4096, smallest = 4 << 20, skipped = page - (uintptr_t)memory % page;
    if (size >= smallest) madvise((char *)memory + skipped, size - skipped, MADV_HUGEPAGE);
#endif
}
