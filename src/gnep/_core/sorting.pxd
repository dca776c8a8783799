from libc.stdint cimport int32_t, int64_t, uint64_t

ctypedef fused key:
    int32_t
    int64_t


cdef inline void sort(key* items, Py_ssize_t count) noexcept nogil:
    """Shell's sort: quick on the short, nearly sorted lists of a sparse pattern."""
    cdef Py_ssize_t gap = 1, i, j
    cdef key item
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            item, j = items[i], i
            while j >= gap and items[j - gap] > item:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap //= 3


cdef inline uint64_t scramble(uint64_t value) noexcept nogil:
    """Spread an index over 64 bits, so that sums of them make a hash of a set."""
    value = (value + 1) * 0x9E3779B97F4A7C15ULL
    return (value ^ (value >> 29)) * 0xBF58476D1CE4E5B9ULL
