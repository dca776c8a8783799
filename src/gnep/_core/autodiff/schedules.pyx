"""Formulas as arrays to evaluate: nodes of one depth and one operation are computed together.

A group of sums is a sparse matrix, a dense product is one call of BLAS, and any other group is a
vectorised function. All read and write one vector of values: the number one, the symbols, and then
the groups.
"""

cimport cython
from cython.parallel cimport prange
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uintptr_t
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dgemm

from .formulas cimport Formulas
from .nodes cimport Dense, Node, Term, dense_of, is_constant, operands_of, symbol_of
from .operations cimport OP_ENTRY, OP_PRODUCT, OPERATION_COUNT
from .walks cimport SymbolMap, Walk, links_of

import numpy as np

from gnep import _clock


cdef extern from "schedule_loops.h" nogil:
    void evaluate_rows(
        int, Py_ssize_t, const int64_t*, const int32_t*, const double*, const double*, double*
    )

cdef enum:
    SHARE = 2048  # rows that one thread takes at a time
    THREADED_TERMS = 1 << 14  # for fewer, waking a thread costs more than it saves
    PRODUCT_SHARE = 64  # vectors that one thread multiplies at a time

# Rows `first` to `first + rows` have their values from `place` on. A PRODUCT is one row, which
# gathers its operands there, and has its entries after them.
ctypedef struct Group:
    int64_t operation, first, rows, place

cdef enum:
    GROUP_FIELDS = 4


@cython.final
cdef class Schedule:
    """Evaluates formulas. It is made by `schedule`, of plain arrays, and threads may share it."""

    cdef tuple parts
    cdef Py_ssize_t inputs, slots, length
    cdef const int64_t[:, ::1] groups
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] sources, targets
    cdef const double[::1] scales
    cdef const int64_t[:, ::1] products  # (address, transposed, rows, inner) of each matrix
    cdef list idle  # vectors of values: a call takes one out, and puts it back

    def __init__(self, inputs, slots, groups, starts, sources, scales, targets, matrices):
        self.parts = inputs, slots, groups, starts, sources, scales, targets, matrices
        self.inputs, self.slots, self.groups, self.starts = inputs, slots, groups, starts
        self.sources, self.scales, self.targets = sources, scales, targets
        products = [
            (array.ctypes.data, flipped, *(array.T if flipped else array).shape)
            for array, flipped in matrices
        ]
        self.products = np.array(products, np.int64).reshape(-1, 4)
        self.length = np.max(targets, initial=-1) + 1
        self.idle = []

    def __reduce__(self):
        return Schedule, self.parts

    def add_to(self, double[::1] out, arguments, int threads):
        """Add each formula to its target, in order.

        The arguments are vectors which, one after another, hold the values of the symbols.
        """
        if out.shape[0] < self.length:
            raise ValueError(f"{out.shape[0]} entries cannot take the target {self.length - 1}")
        work = self.idle.pop() if self.idle else np.ones(self.slots)
        cdef double[::1] values = work
        cdef const double[::1] argument
        cdef Py_ssize_t at = 0, k, outputs = self.targets.shape[0]
        for given in arguments:
            argument = given
            if 0 < argument.shape[0] <= self.inputs - at:
                memcpy(&values[1 + at], &argument[0], argument.shape[0] * sizeof(double))
            at += argument.shape[0]
        if at != self.inputs:
            raise ValueError(f"expected {self.inputs} values, not {at}")
        at = self.sources.shape[0] - outputs
        with nogil:
            self.evaluate(&values[0], threads)
            for k in range(outputs):
                out[self.targets[k]] += self.scales[at + k] * values[self.sources[at + k]]
        self.idle.append(work)

    cdef void evaluate(self, double* values, int threads) noexcept nogil:
        cdef Py_ssize_t number, share, shares, product = 0
        cdef Group group
        cdef const int64_t* starts
        for number in range(self.groups.shape[0]):
            group = (<const Group*> &self.groups[number, 0])[0]
            starts = &self.starts[group.first]
            if group.operation == OP_PRODUCT:
                self.multiply(product, starts, values, values + group.place, threads)
                product += 1
            elif threads == 1 or starts[group.rows] - starts[0] < THREADED_TERMS:
                evaluate_rows(
                    group.operation, group.rows, starts, &self.sources[0], &self.scales[0], values,
                    values + group.place,
                )
            else:
                shares = (group.rows + SHARE - 1) // SHARE
                for share in prange(shares, schedule="dynamic", num_threads=min(threads, shares)):
                    evaluate_rows(
                        group.operation, min(SHARE, group.rows - share * SHARE),
                        starts + share * SHARE, &self.sources[0], &self.scales[0], values,
                        values + group.place + share * SHARE,
                    )

    cdef void multiply(
        self, Py_ssize_t product, const int64_t* starts, double* values, double* own, int threads
    ) noexcept nogil:
        cdef Py_ssize_t count = starts[1] - starts[0], k, share
        cdef int rows = self.products[product, 2], inner = self.products[product, 3]
        cdef Py_ssize_t vectors = count // inner
        cdef Py_ssize_t shares = (vectors + PRODUCT_SHARE - 1) // PRODUCT_SHARE
        for k in range(count):
            own[k] = self.scales[starts[0] + k] * values[self.sources[starts[0] + k]]
        for share in prange(shares, schedule="dynamic", num_threads=min(threads, shares)):
            multiply_vectors(
                <double*> <uintptr_t> self.products[product, 0], self.products[product, 1], rows,
                inner, min(PRODUCT_SHARE, vectors - share * PRODUCT_SHARE),
                own + share * PRODUCT_SHARE * inner, own + count + share * PRODUCT_SHARE * rows,
            )


cdef void multiply_vectors(
    double* matrix, bint transposed, int rows, int inner, int count, double* vectors, double* out
) noexcept nogil:
    cdef double one = 1, zero = 0
    # To BLAS, a row-major matrix is its own transpose.
    cdef char flip = b"N" if transposed else b"T", keep = b"N"
    cdef int lead = rows if transposed else inner
    dgemm(
        &flip, &keep, &rows, &count, &inner, &one, matrix, &lead, vectors, &inner, &zero, out, &rows
    )


def schedule(Formulas roots not None, SymbolMap symbols not None, const int32_t[::1] targets):
    """The schedule that adds formula k to entry targets[k] of a vector."""
    if targets.shape[0] != roots.size or np.min(targets, initial=0) < 0:
        raise ValueError(f"{roots.size} formulas need as many targets, none of them negative")
    cdef Walk walk = Walk(roots)
    cdef Py_ssize_t k, j, at, rows = 0, edges = 0
    cdef Node* node
    for k in range(walk.count):
        if walk.nodes[k].operation != OP_ENTRY:
            rows += 1
            edges += walk.nodes[k].count
    arrays = (
        np.zeros(rows + 1, np.int64), np.empty(edges + roots.size, np.int32),
        np.empty(edges + roots.size), np.array(targets),
    )
    cdef int64_t[::1] starts = arrays[0]
    cdef int32_t[::1] sources = arrays[1]
    cdef double[::1] scales = arrays[2]
    cdef int32_t* row_of = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
    cdef int32_t* place = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
    groups, slots, matrices = arrange(walk, 1 + symbols.size, row_of, place, &starts[0])
    _clock.look()

    for k in range(walk.count):
        node = walk.nodes[k]
        if node.operation == OP_ENTRY:
            j = links_of(walk, k)[0]
            place[k] = place[j] + walk.nodes[j].count + node.entry
            continue
        at = starts[row_of[k]]
        for j in range(node.count):
            scales[at + j] = operands_of(node)[j].scale
            sources[at + j] = slot_of(operands_of(node)[j], links_of(walk, k)[j], place, symbols)
    cdef int32_t* links = links_of(walk, walk.count)
    for k in range(roots.size):
        scales[edges + k] = roots.terms[k].scale
        sources[edges + k] = slot_of(roots.terms[k], links[k], place, symbols)
    return Schedule(symbols.size, slots, groups, *arrays, matrices)


cdef inline int32_t slot_of(Term a, int32_t link, int32_t* place, SymbolMap symbols) except -1:
    if link >= 0:
        return place[link]
    if is_constant(a):
        return 0
    cdef Py_ssize_t number = symbols.search(symbol_of(a))
    if number < 0:
        raise ValueError("a formula reads a symbol that has no value")
    return 1 + number


cdef arrange(Walk walk, int64_t slot, int32_t* row_of, int32_t* place, int64_t* starts):
    """Give each node a row and a place for its value. Return (groups, slots, matrices)."""
    cdef Py_ssize_t k, j, row = 0, count = 0
    cdef int32_t* depth = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
    cdef int32_t* operations = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
    cdef Py_ssize_t deepest = 0
    for k in range(walk.count):
        operations[k] = walk.nodes[k].operation
        for j in range(walk.first[k], walk.first[k + 1]):
            if walk.links[j] >= 0:
                depth[k] = max(depth[k], depth[walk.links[j]] + (operations[k] != OP_ENTRY))
        deepest = max(deepest, depth[k])
    cdef int32_t* order = sorted_by(walk, operations, OPERATION_COUNT, NULL)
    order = sorted_by(walk, depth, deepest + 1, order)

    table = np.empty((min(walk.count, (deepest + 1) * OPERATION_COUNT) + 1, GROUP_FIELDS), np.int64)
    cdef int64_t[:, ::1] groups = table
    cdef Group* group = NULL
    cdef int32_t level = -1
    cdef Dense* dense
    matrices = []
    for j in range(walk.count):
        k = order[j]
        if operations[k] == OP_ENTRY:
            continue
        if depth[k] != level or operations[k] != group.operation or operations[k] == OP_PRODUCT:
            if count == len(table):
                groups = table = np.concatenate([table, table])
            group = <Group*> &groups[count, 0]
            group[0] = Group(operations[k], row, 0, slot)
            level = depth[k]
            count += 1
        group.rows += 1
        row_of[k], place[k] = row, slot
        starts[row + 1] = starts[row] + walk.first[k + 1] - walk.first[k]
        row += 1
        slot += 1
        if operations[k] == OP_PRODUCT:
            dense = dense_of(walk.nodes[k])
            slot += walk.nodes[k].count + dense.rows * dense.columns
            matrices.append((<object> dense.array, dense.transposed))
        if slot > INT32_MAX:
            raise MemoryError("the model has too many operations to index")
    return table[:count].copy(), slot, matrices


cdef int32_t* sorted_by(Walk walk, int32_t* keys, Py_ssize_t limit, int32_t* order) except NULL:
    """A stable counting sort of the nodes, from an order or from that of the walk."""
    cdef int32_t* found = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
    cdef int32_t* cursor = <int32_t*> walk.zeros((limit + 1) * sizeof(int32_t))
    cdef Py_ssize_t j, k
    for k in range(walk.count):
        cursor[keys[k] + 1] += 1
    for j in range(limit):
        cursor[j + 1] += cursor[j]
    for j in range(walk.count):
        k = j if order == NULL else order[j]
        found[cursor[keys[k]]] = k
        cursor[keys[k]] += 1
    return found
