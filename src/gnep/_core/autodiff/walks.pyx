"""The nodes under some formulas, in an order in which operands come first, and what they read."""

cimport cython
from libc.stdint cimport INT32_MAX, int8_t
from libc.stdlib cimport qsort

from .nodes cimport (
    Dense, coefficient, dense_of, fit, is_linear, is_node, is_symbol, node_of, operands_of,
    symbol_of,
)
from .operations cimport OP_DIVIDE, OP_ENTRY, OP_KEEP, OP_MULTIPLY, OP_TIMES

import numpy as np

ctypedef struct Visit:
    Node* node
    Py_ssize_t next

# The memory of a block's mask.
ctypedef struct Mask:
    int64_t block, length
    char* marks

cdef enum:
    NONLINEAR = 2
    CACHED_MASKS = 64  # few formulas go back and forth among more blocks


@cython.final
cdef class SymbolMap:
    """Numbers some distinct symbols from zero, in the order given."""

    def __init__(self, Formulas symbols not None):
        cdef Py_ssize_t k
        cdef int64_t code
        cdef Run* run = NULL
        self.memory = Buffer()
        for k in range(symbols.size):
            if not is_symbol(symbols.terms[k]):
                raise ValueError("only symbols can be numbered")
            code = symbol_of(symbols.terms[k])
            if run == NULL or code != run.code + run.length:
                self.runs = <Run*> fit(self.memory, (self.count + 1) * sizeof(Run))
                run = &self.runs[self.count]
                run[0] = Run(code, 0, k)
                self.count += 1
            run.length += 1
        self.size = symbols.size
        if self.count:
            qsort(self.runs, self.count, sizeof(Run), by_code)

    cdef Py_ssize_t search(self, int64_t code) noexcept:
        """A symbol's number, or -1."""
        cdef Run* run = self.runs
        cdef Py_ssize_t left = self.count, half
        if left == 0:
            return -1
        # Symbols mostly come from the run of the last one.
        if 0 <= code - run[self.last].code < run[self.last].length:
            return run[self.last].place + code - run[self.last].code
        while left > 1:
            half = left // 2
            run += half if run[half].code <= code else 0
            left -= half
        self.last = run - self.runs
        return run.place + code - run.code if 0 <= code - run.code < run.length else -1


cdef int by_code(const void* a, const void* b) noexcept nogil:
    return ((<Run*> a).code > (<Run*> b).code) - ((<Run*> a).code < (<Run*> b).code)


@cython.final
cdef class Walk:
    """A depth-first search, on a stack of its own so that depth is no limit."""

    def __init__(self, Formulas roots not None):
        cdef Buffer nodes = Buffer(), first = Buffer(), links = Buffer(), stack = Buffer()
        self.buffers = [nodes, first, links]
        self.roots = roots
        self.pools = roots.pools
        # The nodes' `visit` is shared by all threads. From here on no Python code runs, so the
        # GIL is not given up.
        cdef Visit* path = <Visit*> fit(stack, sizeof(Visit))
        cdef Py_ssize_t root, depth, k, edges = 0
        cdef Node* node
        cdef Term* operands
        for root in range(roots.size):
            if not is_new(self, roots.terms[root]):
                continue
            path[0] = Visit(node_of(roots.terms[root]), 0)
            depth = 1
            while depth:
                node, k = path[depth - 1].node, path[depth - 1].next
                operands = operands_of(node)
                while k < node.count and not is_new(self, operands[k]):
                    k += 1
                if k < node.count:
                    path[depth - 1].next = k + 1
                    path = <Visit*> fit(stack, (depth + 1) * sizeof(Visit))
                    path[depth] = Visit(node_of(operands[k]), 0)
                    depth += 1
                    continue
                if self.count == INT32_MAX:
                    raise MemoryError("the model has too many operations to index")
                edges = link(self, first, links, edges, operands, node.count)
                self.nodes = <Node**> fit(nodes, (self.count + 1) * sizeof(Node*))
                self.nodes[self.count] = node
                node.visit = self.count
                self.count += 1
                depth -= 1
        link(self, first, links, edges, roots.terms, roots.size)

    cdef void* zeros(self, size_t size) except NULL:
        """Memory that lives as long as the walk."""
        cdef Buffer buffer = Buffer()
        self.buffers.append(buffer)
        return buffer.cleared(size)

    cdef int32_t* uses(self) except NULL:
        """How often each node is an operand or a root."""
        cdef int32_t* uses = <int32_t*> self.zeros(self.count * sizeof(int32_t))
        cdef Py_ssize_t edge
        for edge in range(self.first[self.count + 1]):
            if self.links[edge] >= 0:
                uses[self.links[edge]] += 1
        return uses


cdef inline bint is_new(Walk walk, Term a) noexcept:
    if not is_node(a):
        return False
    cdef Node* node = node_of(a)
    return node.visit >= walk.count or walk.nodes[node.visit] != node


cdef inline Py_ssize_t link(
    Walk walk, Buffer first, Buffer links, Py_ssize_t edges, Term* operands, Py_ssize_t count
) except -1:
    """Record the operands of the next node, and return how many are recorded in all."""
    cdef Py_ssize_t k
    walk.first = <int64_t*> fit(first, (walk.count + 2) * sizeof(int64_t))
    walk.links = <int32_t*> fit(links, (edges + count) * sizeof(int32_t))
    walk.first[walk.count] = edges
    walk.first[walk.count + 1] = edges + count
    for k in range(count):
        walk.links[edges + k] = node_of(operands[k]).visit if is_node(operands[k]) else -1
    return edges + count


def blocks_read(Formulas roots not None, bint exact=False):
    """The blocks of which the formulas read symbols, in order.

    A dense product is computed whole. With `exact`, what meets only its zeros is not counted.
    """
    return [] if roots.is_constant() else sorted(read(roots, Reader(entries=False), exact))


def symbols_read(Formulas roots not None):
    """The blocks of which the formulas read symbols, in order, each with the entries read."""
    masks = read(roots, Reader(entries=True), False)
    return {block: np.flatnonzero(np.frombuffer(masks[block], bool)) for block in sorted(masks)}


cdef dict read(Formulas roots, Reader reader, bint exact):
    cdef Walk walk = Walk(roots)
    cdef int8_t* live = <int8_t*> walk.zeros(walk.count + 1)
    cdef Py_ssize_t k, row, start
    cdef Node* node
    cdef Dense* dense
    cdef int32_t product
    reader.read(walk.roots.terms, links_of(walk, walk.count), roots.size, live)
    for k in range(walk.count - 1, -1, -1):
        node = walk.nodes[k]
        if not live[k]:
            continue
        if node.operation != OP_ENTRY or not exact:
            reader.read(operands_of(node), links_of(walk, k), node.count, live)
            continue
        product = links_of(walk, k)[0]
        dense = dense_of(walk.nodes[product])
        start, row = node.entry // dense.rows * dense.inner, node.entry % dense.rows
        reader.read_row(
            dense, row, operands_of(walk.nodes[product]) + start, links_of(walk, product) + start,
            live,
        )
    return reader.masks


@cython.final
cdef class Reader:
    """Marks symbols in a mask for each block; without `entries`, all in its first byte."""

    cdef dict masks
    cdef int64_t entry_bits
    cdef Mask[CACHED_MASKS] cache

    def __init__(self, bint entries):
        self.masks = {}
        self.entry_bits = INT32_MAX if entries else 0

    cdef int read(self, Term* terms, int32_t* links, Py_ssize_t count, int8_t* live) except -1:
        cdef Py_ssize_t k, block, entry
        cdef Mask* mask
        for k in range(count):
            if links[k] >= 0:
                live[links[k]] = True
            elif is_symbol(terms[k]):
                entry = symbol_of(terms[k]) & self.entry_bits
                block = symbol_of(terms[k]) >> 32
                mask = &self.cache[block % CACHED_MASKS]
                if mask.block != block or entry >= mask.length:
                    self.fetch(block, entry, mask)
                mask.marks[entry] = True
        return 0

    cdef int read_row(
        self, Dense* dense, Py_ssize_t row, Term* terms, int32_t* links, int8_t* live
    ) except -1:
        cdef Py_ssize_t k
        for k in range(dense.inner):
            if coefficient(dense, row, k) != 0:
                self.read(terms + k, links + k, 1, live)
        return 0

    cdef int fetch(self, int64_t block, Py_ssize_t entry, Mask* cached) except -1:
        mask = self.masks.get(block)
        if mask is None:
            mask = self.masks[block] = bytearray()
        if entry >= len(mask):
            mask.extend(bytes(entry + 1))
        cached.block = block
        cached.length = len(mask)
        cached.marks = mask
        return 0


def degrees(Formulas roots not None, SymbolMap symbols not None):
    """For each formula: 0 if it reads none of the symbols, 1 if it is affine in them, else 2."""
    cdef Walk walk = Walk(roots)
    cdef int8_t* degree = <int8_t*> walk.zeros(walk.count)
    cdef Py_ssize_t k, j
    cdef Node* node
    cdef int8_t left, last, highest
    for k in range(walk.count):
        node = walk.nodes[k]
        left = last = highest = 0
        for j in range(node.count):
            left = last
            last = degree_of(operands_of(node)[j], links_of(walk, k)[j], degree, symbols)
            highest = max(highest, last)
        if highest == 0 or is_linear(node):
            degree[k] = highest
        elif node.operation == OP_MULTIPLY or node.operation == OP_TIMES:
            degree[k] = min(left + last, NONLINEAR)
        elif node.operation == OP_DIVIDE and last == 0 or node.operation == OP_KEEP and left == 0:
            degree[k] = highest
        else:
            degree[k] = NONLINEAR
    found = np.empty(roots.size, np.int8)
    cdef int8_t[::1] out = found
    for k in range(roots.size):
        out[k] = degree_of(walk.roots.terms[k], links_of(walk, walk.count)[k], degree, symbols)
    return found


cdef inline int8_t degree_of(Term a, int32_t link, int8_t* degree, SymbolMap symbols) noexcept:
    if link >= 0:
        return degree[link]
    return is_symbol(a) and symbols.search(symbol_of(a)) >= 0
