from libc.stdint cimport int32_t, int64_t

from .formulas cimport Formulas
from .nodes cimport Buffer, Node, Term


ctypedef struct Run:
    int64_t code, length, place


cdef class SymbolMap:
    cdef Buffer memory
    cdef Run* runs
    cdef Py_ssize_t count, last
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t search(self, int64_t code) noexcept


cdef class Walk:
    cdef Formulas roots
    cdef object pools
    cdef Py_ssize_t count
    cdef Node** nodes
    cdef int64_t* first
    cdef int32_t* links
    cdef list buffers
    cdef void* zeros(self, size_t size) except NULL
    cdef int32_t* uses(self) except NULL


cdef inline int32_t* links_of(Walk walk, Py_ssize_t k) noexcept:
    """For each operand of node k, its place in the walk, or -1 if it is no node.

    The roots count as the operands of a node after the last.
    """
    return walk.links + walk.first[k]
