# Vectors are cut into chunks of a fixed length and sums are added chunk by chunk, so that no
# result depends on the number of threads.

cdef enum:
    CHUNK = 4096


cdef inline Py_ssize_t chunk_count(Py_ssize_t n) noexcept nogil:
    return (n + CHUNK - 1) // CHUNK


cdef inline Py_ssize_t chunk_end(Py_ssize_t chunk, Py_ssize_t n) noexcept nogil:
    return min((chunk + 1) * CHUNK, n)


cdef inline int team(int threads, Py_ssize_t n) noexcept nogil:
    """Waking a thread costs more than a few chunks do."""
    return max(1, min(threads, n // (4 * CHUNK)))
