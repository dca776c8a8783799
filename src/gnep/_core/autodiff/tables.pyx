"""Formulas as plain arrays, with no addresses in them."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from .formulas cimport Formulas, blank
from .nodes cimport (
    Buffer, Node, Pool, Term, dense_of, fit, is_node, is_symbol, operands_of, scaled, term
)
from .operations cimport OP_ENTRY, OP_PRODUCT, OP_SUM, OPERAND_COUNTS, OPERATION_COUNT
from .walks cimport Walk, links_of

import numpy as np


def to_table(Formulas roots not None):
    """(operations, details, starts, scales, sources, matrices), with a row for each node.

    Row k has the terms from starts[k] to starts[k + 1], and a last row holds the formulas. A source
    is 0 for the number one, 2 * code + 1 for a symbol and 2 * (k + 1) for row k. An ENTRY's detail
    is its entry. A PRODUCT's is twice the number of its matrix, plus one if that is transposed.
    """
    cdef Walk walk = Walk(roots)
    cdef Py_ssize_t k, j, at = 0, edges = walk.first[walk.count + 1]
    arrays = (
        np.empty(walk.count, np.uint8), np.empty(walk.count, np.int32),
        np.zeros(walk.count + 2, np.int64), np.empty(edges), np.empty(edges, np.int64),
    )
    cdef uint8_t[::1] operations = arrays[0]
    cdef int32_t[::1] details = arrays[1]
    cdef int64_t[::1] starts = arrays[2], sources = arrays[4]
    cdef double[::1] scales = arrays[3]
    cdef Term* terms
    cdef Node* node
    matrices = []
    for k in range(walk.count + 1):
        terms = walk.roots.terms
        if k < walk.count:
            node = walk.nodes[k]
            terms = operands_of(node)
            operations[k] = node.operation
            details[k] = node.entry
            if node.operation == OP_PRODUCT:
                details[k] = 2 * len(matrices) + dense_of(node).transposed
                matrices.append(<object> dense_of(node).array)
        for j in range(walk.first[k + 1] - walk.first[k]):
            scales[at] = terms[j].scale
            sources[at] = 2 * (links_of(walk, k)[j] + 1) if is_node(terms[j]) else terms[j].source
            at += 1
        starts[k + 1] = at
    return (*arrays, matrices)


def from_table(
    const uint8_t[::1] operations, const int32_t[::1] details, const int64_t[::1] starts,
    const double[::1] scales, const int64_t[::1] sources, list matrices
):
    """The inverse of `to_table`. A table that is not well formed raises ValueError."""
    cdef Py_ssize_t count = operations.shape[0], k, j, length = 0, row
    require(details.shape[0] == count and starts.shape[0] == count + 2)
    require(starts[0] == 0 and starts[count + 1] == scales.shape[0] == sources.shape[0])
    for k in range(count + 1):
        require(starts[k] <= starts[k + 1])
    cdef Pool pool = Pool()
    cdef Buffer scratch = Buffer()
    cdef Formulas made = blank(count, pool), entries, roots
    cdef Term* terms = NULL
    cdef int operation
    products = {}
    for k in range(count + 1):
        length = starts[k + 1] - starts[k]
        operation = operations[k] if k < count else OP_SUM
        require(operation < OPERATION_COUNT)
        require(OPERAND_COUNTS[operation] in (0, length))
        if operation == OP_ENTRY:
            require(sources[starts[k]] // 2 - 1 in products)
            entries = products[sources[starts[k]] // 2 - 1]
            require(0 <= details[k] < entries.size)
            made.terms[k] = entries.terms[details[k]]
            continue
        terms = <Term*> fit(scratch, length * sizeof(Term))
        for j in range(length):
            terms[j] = term(scales[starts[k] + j], sources[starts[k] + j])
            if is_node(terms[j]):
                row = terms[j].source // 2 - 1
                require(0 <= row < k and operations[row] != OP_PRODUCT)
                terms[j] = scaled(made.terms[row], terms[j].scale)
            elif is_symbol(terms[j]):
                require(terms[j].source > 0 and terms[j].scale != 0)
        if k == count:
            break
        if operation == OP_PRODUCT:
            require(0 <= details[k] < 2 * len(matrices))
            products[k] = multiplied(pool, matrices[details[k] // 2], details[k] % 2, terms, length)
        elif operation == OP_SUM:
            made.terms[k] = pool.sum(terms, length)
        else:
            made.terms[k] = pool.apply(operation, terms[0], terms[length - 1])
    roots = blank(length, pool)
    for j in range(length):
        roots.terms[j] = terms[j]
    return roots


cdef Formulas multiplied(Pool pool, array, bint transposed, Term* terms, Py_ssize_t length):
    array = np.ascontiguousarray(array, np.float64)
    require(array.ndim == 2 and array.size and length and length % array.shape[not transposed] == 0)
    cdef Py_ssize_t columns = length // array.shape[not transposed]
    cdef Formulas entries = blank(columns * array.shape[transposed], pool)
    pool.product(array, transposed, terms, columns, entries.terms)
    return entries


cdef inline int require(bint condition) except -1:
    if not condition:
        raise ValueError("the table of formulas is damaged")
    return 0
