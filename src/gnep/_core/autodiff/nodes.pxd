from cpython.object cimport PyObject
from libc.stdint cimport int32_t, int64_t, uintptr_t

from .operations cimport OP_ENTRY, OP_PRODUCT, OP_SUM


# `scale` times a source, which is the number one (0), a symbol (odd) or a node (its address).
# So constants, symbols and their multiples take no node.
ctypedef struct Term:
    double scale
    int64_t source

# Followed in memory by its operands, which are terms. It never changes, but for `visit`.
ctypedef struct Node:
    int32_t operation
    int32_t count  # of operands
    int32_t entry  # for ENTRY, which entry of its product it is
    int32_t visit  # its place in the last walk that met it

# Follows the operands of a PRODUCT, which are `columns` vectors of length `inner`. Entry
# j * rows + i of the product is row i of the matrix times vector j.
ctypedef struct Dense:
    PyObject* array
    const double* data
    bint transposed
    int32_t rows, inner, columns


cdef class Buffer:
    cdef char* data
    cdef size_t capacity
    cdef void* grow(self, size_t size) except NULL
    cdef void* cleared(self, size_t size) except NULL


cdef class Pool:
    cdef void* chunks
    cdef char* top
    cdef size_t room, size
    cdef list arrays
    cdef int expect(self, size_t size) except -1
    cdef Node* node(self, int operation, Py_ssize_t count) except NULL
    cdef Term apply(self, int operation, Term a, Term b) except *
    cdef Term power(self, Term base, double exponent) except *
    cdef Term add(self, Term a, Term b) except *
    cdef Term extend(self, Term a, Term b) except *
    cdef Term sum(self, Term* terms, Py_ssize_t count) except *
    cdef int product(
        self, array, bint transposed, const Term* operands, Py_ssize_t columns, Term* out
    ) except -1


cdef inline void* fit(Buffer buffer, size_t size) except NULL:
    """A buffer's memory, of at least this size and with its contents kept. It may have moved."""
    return buffer.data if size < buffer.capacity else buffer.grow(size)


cdef inline Term term(double scale, int64_t source) noexcept:
    cdef Term made
    made.scale = scale
    made.source = source
    return made


cdef inline Term constant(double value) noexcept:
    return term(value, 0)


cdef inline Term whole(Node* node) noexcept:
    return term(1, <int64_t> <uintptr_t> node)


cdef inline Term scaled(Term a, double factor) noexcept:
    """As in a sparse matrix, a zero times anything is zero."""
    if a.scale == 0 or factor == 0:
        return constant(0)
    a.scale *= factor
    return a if a.scale != 0 else constant(0)


cdef inline bint is_zero(Term a) noexcept:
    return a.scale == 0


cdef inline bint is_constant(Term a) noexcept:
    return a.source == 0


cdef inline bint is_symbol(Term a) noexcept:
    return a.source & 1


cdef inline bint is_node(Term a) noexcept:
    return a.source != 0 and not is_symbol(a)


cdef inline bint same(Term a, Term b) noexcept:
    return a.source == b.source and a.scale == b.scale


cdef inline Node* node_of(Term a) noexcept:
    return <Node*> <uintptr_t> a.source


cdef inline int64_t symbol_of(Term a) noexcept:
    """A symbol's code: its block in the upper 32 bits, and its entry in the lower."""
    return a.source >> 1


cdef inline Term* operands_of(Node* node) noexcept:
    return <Term*> (node + 1)


cdef inline bint is_linear(Node* node) noexcept:
    return node.operation in (OP_SUM, OP_PRODUCT, OP_ENTRY)


cdef inline Dense* dense_of(Node* product) noexcept:
    return <Dense*> (operands_of(product) + product.count)


cdef inline const double* row_of(Dense* dense, Py_ssize_t row) noexcept:
    return dense.data + (row if dense.transposed else row * dense.inner)


cdef inline Py_ssize_t step_of(Dense* dense) noexcept:
    """From one coefficient of a row to the next."""
    return dense.rows if dense.transposed else 1


cdef inline double coefficient(Dense* dense, Py_ssize_t row, Py_ssize_t k) noexcept:
    return row_of(dense, row)[k * step_of(dense)]
