"""Vectors of formulas, and the array operations that make them.

Only this class holds the addresses of nodes, and each instance keeps alive the pools that it reads.
So memory is given back as Python drops expressions, and no address can dangle.
"""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport NAN
from libc.stdint cimport INT32_MAX, int64_t
from libc.string cimport memcpy

from .nodes cimport Buffer, Node, Pool, constant, fit, is_constant, scaled, term
from .operations cimport OP_DIVIDE, OP_ENTRY, OP_MULTIPLY, OP_POWER, OPERAND_COUNTS, OPERATION_COUNT

import numpy as np

from gnep import _memory


cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void*)

cdef extern from "huge_pages.h":
    void advise_huge_pages(void*, size_t)

cdef enum:
    CHECKED_SIZE = 1 << 16  # for fewer formulas, checking the memory costs more than they do


@cython.final
@cython.no_gc  # pools refer to nothing that could lead back here
cdef class Formulas:
    """A vector of scalar formulas in symbols. In arithmetic, a single one is repeated to fit.

    An index is a position, a slice or an array of positions, and gives a new vector.
    """

    __array_ufunc__ = None  # so that `array * formulas` is left to this class

    def __dealloc__(self):
        PyMem_Free(self.terms)

    def __len__(self):
        return self.size

    def __getitem__(self, key):
        cdef Formulas picked
        cdef Py_ssize_t k, start, stop, step
        if isinstance(key, slice):
            start, stop, step = key.indices(self.size)
            picked = blank(len(range(start, stop, step)), None)
            for k in range(picked.size):
                picked.terms[k] = self.terms[start + k * step]
            return finished(picked, None, self)
        if not isinstance(key, np.ndarray):
            picked = blank(1, None)
            picked.terms[0] = self.terms[checked(key, self.size)]
            return finished(picked, None, self)
        cdef const int64_t[::1] positions = as_positions(key)
        picked = blank(positions.shape[0], None)
        for k in range(picked.size):
            picked.terms[k] = self.terms[checked(positions[k], self.size)]
        return finished(picked, None, self)

    def __setitem__(self, key, Formulas values not None):
        cdef const int64_t[::1] positions = as_positions(key)
        cdef Py_ssize_t k
        if positions.shape[0] != values.size:
            raise ValueError(f"{values.size} formulas do not fit {positions.shape[0]} places")
        self.pools = both(self.pools, values.pools)
        for k in range(values.size):
            self.terms[checked(positions[k], self.size)] = values.terms[k]

    def copy(self):
        cdef Formulas twin = blank(self.size, None)
        memcpy(twin.terms, self.terms, self.size * sizeof(Term))
        return finished(twin, None, self)

    def __add__(self, other):
        return combine(self, as_formulas(other), 1)

    def __radd__(self, other):
        return combine(as_formulas(other), self, 1)

    def __sub__(self, other):
        return combine(self, as_formulas(other), -1)

    def __rsub__(self, other):
        return combine(as_formulas(other), self, -1)

    def __neg__(self):
        return apply(OP_MULTIPLY, self, -1.0)

    def __mul__(self, other):
        return apply(OP_MULTIPLY, self, other)

    def __rmul__(self, other):
        return apply(OP_MULTIPLY, other, self)

    def __truediv__(self, other):
        return apply(OP_DIVIDE, self, other)

    def __rtruediv__(self, other):
        return apply(OP_DIVIDE, other, self)

    def __pow__(self, other, modulus):
        return apply(OP_POWER, self, other)

    def is_constant(self):
        cdef Py_ssize_t k
        for k in range(self.size):
            if not is_constant(self.terms[k]):
                return False
        return True

    def numbers(self):
        """The value of each formula that is a constant, and NaN for the others."""
        found = np.empty(self.size)
        cdef double[::1] values = found
        cdef Py_ssize_t k
        for k in range(self.size):
            values[k] = self.terms[k].scale if is_constant(self.terms[k]) else NAN
        return found

    def __reduce__(self):
        from .tables import from_table, to_table

        return from_table, to_table(self)


cdef Formulas blank(Py_ssize_t size, pools):
    """Formulas that are still to be written."""
    if size >= CHECKED_SIZE:
        _memory.require_bytes(<double> size * sizeof(Term), "an array of expressions")
    cdef Formulas made = Formulas.__new__(Formulas)
    made.terms = <Term*> PyMem_Malloc(size * sizeof(Term))
    if made.terms == NULL:
        raise MemoryError("no memory is left for the model's formulas")
    advise_huge_pages(made.terms, size * sizeof(Term))
    made.size = size
    made.pools = pools
    return made


cdef both(pools, others):
    """Pools nest in tuples, because Python frees those without recursion, however deep."""
    if pools is None or pools is others:
        return others
    if others is None:
        return pools
    pair = pools, others
    PyObject_GC_UnTrack(<void*> pair)  # it is in no cycle, and a long sum makes millions
    return pair


cdef Formulas finished(Formulas made, Pool pool, Formulas source, Formulas other=None):
    """The formulas, keeping the pools of their sources, and their own if they took nodes from it.

    That comes last, since another thread may have assigned to a source meanwhile.
    """
    made.pools = source.pools if other is None else both(source.pools, other.pools)
    if pool is not None and pool.size:
        made.pools = both(pool, made.pools)
    return made


cdef inline Py_ssize_t checked(int64_t position, Py_ssize_t size) except -1:
    if not 0 <= position < size:
        raise IndexError(f"position {position} is not among {size} formulas")
    return position


cdef as_positions(key):
    return np.ascontiguousarray(key, np.int64).reshape(-1)


cdef Formulas as_formulas(value):
    return value if isinstance(value, Formulas) else constants(value)


def constants(values):
    """A number, or the entries of an array in row-major order."""
    cdef Formulas made
    if isinstance(values, (float, int)):
        made = blank(1, None)
        made.terms[0] = constant(values)
        return made
    cdef const double[::1] numbers = np.ascontiguousarray(values, np.float64).reshape(-1)
    cdef Py_ssize_t k
    made = blank(numbers.shape[0], None)
    for k in range(made.size):
        made.terms[k] = constant(numbers[k])
    return made


def symbols(int64_t block, const int64_t[::1] entries):
    """Some symbols of a numbered block."""
    cdef Formulas made = blank(entries.shape[0], None)
    cdef int64_t first = checked(block, INT32_MAX // 2) << 32
    cdef Py_ssize_t k
    for k in range(made.size):
        made.terms[k] = term(1, (first | checked(entries[k], INT32_MAX)) << 1 | 1)
    return made


def concatenate(parts):
    cdef Formulas part, made
    cdef Py_ssize_t size = 0
    parts = [<Formulas?> given for given in parts]
    for part in parts:
        size += len(part)
    made = blank(size, None)
    size = 0
    for part in parts:
        memcpy(made.terms + size, part.terms, part.size * sizeof(Term))
        size += part.size
    made.pools = tuple([part.pools for part in parts if part.pools is not None]) or None
    return made


cdef Formulas fitting(Formulas a, Formulas b):
    """Blank formulas for an elementwise function of a and b."""
    if a.size != b.size and a.size != 1 and b.size != 1:
        raise ValueError(f"{a.size} formulas do not fit {b.size}")
    return blank(a.size if b.size == 1 else b.size, None)


cpdef Formulas apply(int operation, first, second=0.0):
    """The elementwise function with this number in OPERATIONS."""
    if not OP_ENTRY < operation < OPERATION_COUNT:
        raise ValueError(f"no elementwise function has the number {operation}")
    cdef Formulas a = as_formulas(first)
    cdef Formulas b = as_formulas(second) if OPERAND_COUNTS[operation] == 2 else a
    cdef Formulas made = fitting(a, b)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Py_ssize_t k, a_step = a.size > 1, b_step = b.size > 1
    for k in range(made.size):
        made.terms[k] = pool.apply(operation, a.terms[k * a_step], b.terms[k * b_step])
    return finished(made, pool, a, b)


cdef Formulas combine(Formulas a, Formulas b, double sign):
    cdef Formulas made = fitting(a, b)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Py_ssize_t k, a_step = a.size > 1, b_step = b.size > 1
    for k in range(made.size):
        made.terms[k] = pool.extend(a.terms[k * a_step], scaled(b.terms[k * b_step], sign))
    return finished(made, pool, a, b)


def sums(Formulas terms not None, const int64_t[::1] starts):
    """The sum of the formulas from each start to the next."""
    cdef Formulas made = blank(max(starts.shape[0] - 1, 0), None)
    cdef Pool pool = Pool.__new__(Pool)
    cdef Buffer scratch = Buffer.__new__(Buffer)
    cdef Py_ssize_t row, count
    cdef Term* row_terms
    for row in range(made.size):
        count = checked(starts[row + 1], terms.size + 1)
        count -= checked(starts[row], count + 1)
        row_terms = <Term*> fit(scratch, count * sizeof(Term))
        memcpy(row_terms, terms.terms + starts[row], count * sizeof(Term))
        made.terms[row] = pool.sum(row_terms, count)
    return finished(made, pool, terms)


def running_sums(Formulas terms not None, Py_ssize_t length):
    """The cumulative sums of each stretch of `length` formulas."""
    cdef Formulas made = terms.copy()
    cdef Pool pool = Pool.__new__(Pool)
    cdef Py_ssize_t k
    for k in range(made.size if length > 1 else 0):
        if k % length:
            made.terms[k] = pool.add(made.terms[k - 1], made.terms[k])
    return finished(made, pool, terms)


def sparse_product(matrix, Formulas operand not None, Py_ssize_t columns):
    """A `gnep._sparse.Matrix` times a row-major matrix of formulas, which has `columns` columns."""
    cdef const int[::1] indptr = matrix.pattern.indptr, indices = matrix.pattern.indices
    cdef const double[::1] values = matrix.values
    if operand.size != matrix.shape[1] * columns:
        raise ValueError(f"a {matrix.shape} matrix cannot multiply {operand.size} formulas")
    cdef Formulas made = blank(matrix.shape[0] * columns, None)
    if values.shape[0] * columns >= CHECKED_SIZE:
        size = <double> columns * values.shape[0] * sizeof(Term) + made.size * sizeof(Node)
        _memory.require_bytes(size, "a matrix product of expressions")
    cdef Pool pool = Pool.__new__(Pool)
    cdef Buffer scratch = Buffer.__new__(Buffer)
    cdef Py_ssize_t row, j, k, first, count
    cdef Term* row_terms
    for row in range(indptr.shape[0] - 1):
        first = indptr[row]
        count = indptr[row + 1] - first
        row_terms = <Term*> fit(scratch, count * sizeof(Term))
        for j in range(columns):
            for k in range(count):
                row_terms[k] = scaled(
                    operand.terms[indices[first + k] * columns + j], values[first + k]
                )
            made.terms[row * columns + j] = pool.sum(row_terms, count)
    return finished(made, pool, operand)


def dense_product(array, bint transposed, Formulas vectors not None):
    """A row-major array or its transpose, which is kept, times each of some joined vectors."""
    cdef Py_ssize_t rows = array.shape[transposed], inner = array.shape[not transposed]
    if not rows or not inner or not vectors.size or vectors.size % inner:
        raise ValueError(f"a {array.shape} matrix cannot multiply {vectors.size} formulas")
    cdef Formulas made = blank(rows * (vectors.size // inner), None)
    cdef Pool pool = Pool.__new__(Pool)
    pool.product(array, transposed, vectors.terms, vectors.size // inner, made.terms)
    return finished(made, pool, vectors)
