cdef inline double* aligned(double* memory) noexcept nogil:
    """The first cache-line boundary in memory that has 8 entries to spare."""
    return <double*>((<size_t>memory + 63) & ~<size_t>63)
