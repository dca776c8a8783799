"""Making the nodes of formulas, simplified as they are made, in pools of memory."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc, PyMem_Realloc
from libc.math cimport fabs, floor, frexp, isfinite
from libc.stdint cimport INT32_MAX
from libc.string cimport memcpy

from .operations cimport (
    OP_DIVIDE, OP_KEEP, OP_MULTIPLY, OP_POWER, OP_SQRT, OP_SQUARE, OP_TIMES, OPERAND_COUNTS,
    OPERATION_NAMES, value_of,
)

import numpy as np

from gnep import _clock, _memory


cdef extern from "huge_pages.h":
    void advise_huge_pages(void*, size_t)

cdef enum:
    SMALLEST_BUFFER = 256  # bytes
    LARGEST_CHUNK = 1 << 24  # bytes; between chunks the clock and the memory are checked
    CHECKED_CHUNK = 1 << 20  # bytes; for less, the checks would cost more than the work
    LONGEST_EXTENDED = 7  # terms; copying more would cost more than one more node to visit
    LARGEST_MULTIPLIED_POWER = 16  # up to here, products are quicker than pow and as accurate

cdef size_t pooled_bytes = 0  # in all pools, since a model is made in many small steps

OPERATIONS = tuple(OPERATION_NAMES.decode().lower().split())


@cython.final
cdef class Buffer:
    """Memory that grows by doubling, and is freed with this object."""

    cdef void* grow(self, size_t size) except NULL:
        size = max(size + 1, 2 * self.capacity, <size_t> SMALLEST_BUFFER)
        cdef char* data = <char*> PyMem_Realloc(self.data, size)
        if data == NULL:
            raise MemoryError("no memory is left for the model's formulas")
        advise_huge_pages(data, size)
        self.data = data
        self.capacity = size
        return data

    cdef void* cleared(self, size_t size) except NULL:
        """For a new buffer: zeros, whose pages cost nothing until they are used."""
        self.data = <char*> PyMem_Calloc(size + 1, 1)
        if self.data == NULL:
            raise MemoryError("no memory is left for the model's formulas")
        advise_huge_pages(self.data, size)
        self.capacity = size + 1
        return self.data

    def __dealloc__(self):
        PyMem_Free(self.data)


@cython.final
@cython.no_gc
cdef class Pool:
    """Makes nodes, and frees them all with itself. Formulas keep the pools that they read."""

    def __dealloc__(self):
        global pooled_bytes
        cdef void* earlier
        pooled_bytes -= self.size
        while self.chunks != NULL:
            earlier = (<void**> self.chunks)[0]
            PyMem_Free(self.chunks)
            self.chunks = earlier

    cdef int expect(self, size_t size) except -1:
        """Have room for so many bytes of nodes."""
        global pooled_bytes
        if size <= self.room:
            return 0
        size = max(size, min(self.size, <size_t> LARGEST_CHUNK))
        if size >= CHECKED_CHUNK:
            _clock.look()
        if pooled_bytes % CHECKED_CHUNK + size >= CHECKED_CHUNK:
            _memory.require_bytes(pooled_bytes + size, "the model's formulas")
        # A chunk begins with the address of the one before it.
        cdef void** chunk = <void**> PyMem_Malloc(sizeof(Node) + size)
        if chunk == NULL:
            raise MemoryError("no memory is left for the model's formulas")
        advise_huge_pages(chunk, size)
        chunk[0] = self.chunks
        self.chunks = chunk
        self.top = <char*> chunk + sizeof(Node)
        self.room = size
        self.size += size
        pooled_bytes += size
        return 0

    cdef Node* node(self, int operation, Py_ssize_t count) except NULL:
        """A node whose operands are still to be written."""
        if count > INT32_MAX:
            raise MemoryError(f"one sum or product of the model has {count:,} terms")
        cdef size_t size = sizeof(Node) + count * sizeof(Term)
        if operation == OP_PRODUCT:
            size += sizeof(Dense)
        if size > self.room:
            self.expect(size)
        cdef Node* node = <Node*> self.top
        self.top += size
        self.room -= size
        node.operation = operation
        node.count = count
        node.entry = node.visit = 0
        return node

    cdef Term apply(self, int operation, Term a, Term b) except *:
        """An elementwise function. If it has one operand, b is ignored."""
        cdef int count = OPERAND_COUNTS[operation]
        cdef double scale = 1
        if is_constant(a) and (count == 1 or is_constant(b)):
            return constant(value_of(operation, a.scale, b.scale))
        # Factors move outside, where they fold into the coefficients of sums.
        if operation == OP_MULTIPLY or operation == OP_TIMES:
            if is_constant(a):
                return scaled(b, a.scale)
            if is_constant(b):
                return scaled(a, b.scale)
            operation = OP_TIMES
            if is_moderate(a.scale * b.scale):
                operation, scale = OP_MULTIPLY, a.scale * b.scale
                a.scale = b.scale = 1
                if a.source == b.source:
                    operation, count = OP_SQUARE, 1
        elif operation == OP_SQUARE:
            if is_exact_factor(a.scale):
                scale = a.scale * a.scale
                a.scale = 1
        elif operation == OP_DIVIDE:
            if is_zero(a):
                return constant(0)
            if is_constant(b) and (is_exact_factor(b.scale) or is_zero(b) or not isfinite(b.scale)):
                return scaled(a, 1 / b.scale)
            if is_exact_factor(a.scale):
                scale = a.scale
                a.scale = 1
            if is_exact_factor(b.scale):
                scale /= b.scale
                b.scale = 1
        elif operation == OP_KEEP:
            if is_constant(a):
                return constant(0) if is_zero(a) else b
            if isfinite(b.scale):
                scale = b.scale
                b.scale = 1
        elif operation == OP_POWER and is_constant(b):
            return self.power(a, b.scale)
        if scale == 0:
            return constant(0)
        cdef Node* node = self.node(operation, count)
        operands_of(node)[0] = a
        if count == 2:
            operands_of(node)[1] = b
        return scaled(whole(node), scale)

    cdef Term power(self, Term base, double exponent) except *:
        cdef Term half
        cdef Node* node
        if exponent == 0:
            return constant(1)
        if exponent == 1:
            return base
        if exponent == 0.5:
            return self.apply(OP_SQRT, base, base)
        if exponent != floor(exponent) or fabs(exponent) > LARGEST_MULTIPLIED_POWER:
            node = self.node(OP_POWER, 2)
            operands_of(node)[0] = base
            operands_of(node)[1] = constant(exponent)
            return whole(node)
        if exponent < 0:
            return self.apply(OP_DIVIDE, constant(1), self.power(base, -exponent))
        half = self.power(base, floor(exponent / 2))
        half = self.apply(OP_SQUARE, half, half)
        return self.apply(OP_MULTIPLY, half, base) if <int> exponent % 2 else half

    cdef Term add(self, Term a, Term b) except *:
        cdef Term[2] pair = [a, b]
        return self.sum(pair, 2)

    cdef Term extend(self, Term a, Term b) except *:
        """a + b. If a is a short sum without a constant, as one longer sum and not a chain."""
        cdef Term[LONGEST_EXTENDED + 1] terms
        cdef Node* node = node_of(a)
        if not is_node(a) or a.scale != 1 or node.operation != OP_SUM or is_zero(b):
            return self.add(a, b)
        if node.count > LONGEST_EXTENDED or is_constant(operands_of(node)[node.count - 1]):
            return self.add(a, b)
        memcpy(terms, operands_of(node), node.count * sizeof(Term))
        terms[node.count] = b
        return self.sum(terms, node.count + 1)

    cdef Term sum(self, Term* terms, Py_ssize_t count) except *:
        """The sum of the terms, which this overwrites. Constants and like neighbours merge."""
        cdef Py_ssize_t k, kept = 0
        cdef double offset = 0
        for k in range(count):
            if is_constant(terms[k]):
                offset += terms[k].scale
            elif kept and terms[kept - 1].source == terms[k].source:
                terms[kept - 1].scale += terms[k].scale
                kept -= is_zero(terms[kept - 1])
            else:
                terms[kept] = terms[k]
                kept += 1
        if offset != 0:
            terms[kept] = constant(offset)
            kept += 1
        if kept < 2:
            return terms[0] if kept else constant(0)
        cdef Node* node = self.node(OP_SUM, kept)
        memcpy(operands_of(node), terms, kept * sizeof(Term))
        return whole(node)

    cdef int product(
        self, array, bint transposed, const Term* operands, Py_ssize_t columns, Term* out
    ) except -1:
        """Write to `out` a dense matrix, which is kept, times each of some vectors."""
        cdef const double[:, ::1] matrix = array
        cdef Py_ssize_t rows = matrix.shape[transposed], inner = matrix.shape[not transposed], k
        cdef bint known = True
        for k in range(inner * columns):
            known &= is_constant(operands[k])
        if known:
            return multiply_constants(array if transposed else array.T, operands, columns, out)
        if rows * columns > INT32_MAX:
            raise MemoryError(f"one product of the model has {rows * columns:,} entries")

        cdef Node* product = self.node(OP_PRODUCT, inner * columns)
        memcpy(operands_of(product), operands, inner * columns * sizeof(Term))
        dense_of(product)[0] = Dense(
            <PyObject*> array, &matrix[0, 0], transposed, rows, inner, columns
        )
        self.arrays = self.arrays or []
        self.arrays.append(array)
        cdef Node* entry
        for k in range(rows * columns):
            entry = self.node(OP_ENTRY, 1)
            entry.entry = k
            operands_of(entry)[0] = whole(product)
            out[k] = whole(entry)
        return 0


cdef inline bint is_moderate(double factor) noexcept:
    """Whether a node can do without this factor, and yet neither overflow nor underflow early."""
    return 1e-30 <= fabs(factor) <= 1e30


cdef inline bint is_exact_factor(double factor) noexcept:
    """Whether moving it changes no digit. With any other, x / c might not be one at x = c."""
    cdef int exponent
    return fabs(factor) == 1 or is_moderate(factor) and fabs(frexp(factor, &exponent)) == 0.5


cdef int multiply_constants(right, const Term* operands, Py_ssize_t columns, Term* out) except -1:
    """Write to `out` each of some constant vectors times a matrix on its right."""
    cdef Py_ssize_t k
    left = np.empty((columns, len(right)))
    cdef double[::1] numbers = left.reshape(-1)
    for k in range(numbers.shape[0]):
        numbers[k] = operands[k].scale
    with np.errstate(all="ignore"):
        numbers = (left @ right).reshape(-1)
    for k in range(numbers.shape[0]):
        out[k] = constant(numbers[k])
    return 0
