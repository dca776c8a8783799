"""The sparse chain rule, which gives each entry of a Jacobian as a formula.

A node that several rows use is a junction. Every other node belongs to the one row or junction
through which it is reached, and a reverse sweep over those nodes gives derivatives in symbols and
in earlier junctions. The junctions' own sparse gradients are then multiplied in. So a long sum
costs one sweep, a shared formula is differentiated once, and there is no colouring.

A junction that adds little to one long gradient, as each demand does to a price index, only keeps
its factor on that gradient. A row that sums many of them then multiplies it in once.
"""

cimport cython
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.string cimport memcpy

from ..sorting cimport sort
from .adjoints cimport DENSE_GAIN, Adjoints, add, take
from .formulas cimport Formulas, blank
from .nodes cimport Buffer, Dense, Term, constant, dense_of, fit, is_zero, operands_of, scaled
from .operations cimport OP_ENTRY, OP_PRODUCT
from .partials cimport chain
from .walks cimport SymbolMap, Walk, links_of

import numpy as np

from gnep import _clock, _memory

from .formulas import concatenate, constants

cdef enum:
    UNREACHED = -1  # as an owner, or as the end of a list
    ALONE_GAIN = 8  # rows are differentiated one by one if that is so many times less work
    SCANNED_SPAN = 8  # columns that fill this share of their span are scanned, and not sorted
    CHECKED_WORK = 1 << 22  # terms between two looks at the clock and the memory
    SHORT = 8  # entries; a gradient of at most so many is always multiplied in
    ENTRY_BYTES = 32  # a column and a formula, with a share of the program that evaluates it

# The entries from `start` on, in a table of rows.
ctypedef struct Span:
    int64_t start, length

# A junction's gradient: these entries, and `factor` times the long gradient of the junction `base`.
ctypedef struct Gradient:
    Span entries
    Term factor
    int32_t base
    bint is_operand  # of a dense product, which needs all the entries

# The least and the greatest column that a node reads, and a count that it reads at least.
ctypedef struct Extent:
    int32_t low, high, count


def jacobian(Formulas roots not None, SymbolMap symbols not None):
    """(indptr, indices, entries): the Jacobian in compressed rows, sorted and without zeros."""
    cdef Elimination elimination = Elimination(Adjoints(roots, symbols))
    alone = elimination.plan()
    if not len(alone):
        return elimination.run()
    elimination = None
    others = roots.copy()
    others[alone] = constants(np.zeros(len(alone)))
    return with_rows(jacobian(others, symbols), alone, [jacobian(roots[k], symbols) for k in alone])


cdef with_rows(matrix, places, list rows):
    """A matrix with some of its empty rows, at ascending places, filled in."""
    indptr, indices, entries = matrix
    lengths = np.diff(indptr)
    lengths[places] = [len(row[1]) for row in rows]
    require_entries(lengths.sum(dtype=np.int64))
    added = np.arange(len(indices), lengths.sum())
    order = np.insert(np.arange(len(indices)), np.repeat(indptr[places], lengths[places]), added)
    return (
        np.cumsum(np.append(0, lengths), dtype=np.int32),
        np.concatenate([indices] + [row[1] for row in rows])[order],
        concatenate([entries] + [row[2] for row in rows])[order],
    )


@cython.final
cdef class Rows:
    """A growing table of sparse rows."""

    cdef Buffer columns, terms
    cdef Py_ssize_t size

    def __init__(self):
        self.columns = Buffer()
        self.terms = Buffer()

    cdef int reserve(self, Py_ssize_t more) except -1:
        if (self.size + more) * sizeof(Term) >= self.terms.capacity:
            require_entries(self.size + more)
        fit(self.columns, (self.size + more) * sizeof(int32_t))
        fit(self.terms, (self.size + more) * sizeof(Term))
        return 0

    cdef inline void append(self, int32_t column, Term entry) noexcept:
        if not is_zero(entry):
            (<int32_t*> self.columns.data)[self.size] = column
            (<Term*> self.terms.data)[self.size] = entry
            self.size += 1


cdef int require_entries(int64_t count) except -1:
    if count >= CHECKED_WORK:
        _memory.require_bytes(<double> ENTRY_BYTES * count, "the model's Jacobian")
    if count > INT32_MAX:
        raise ValueError(f"the model's Jacobian has {count:,} nonzeros, too many to index")
    return 0


@cython.final
cdef class Elimination:
    cdef Adjoints adjoints
    cdef Walk walk
    cdef Py_ssize_t columns, work, in_rows
    cdef int32_t* owner  # a junction's place, or the count of nodes plus a row
    cdef int32_t* heads  # for each owner, the last of its nodes
    cdef int32_t* following  # for each node, the one before it that has its owner
    cdef Gradient* junctions  # by place
    cdef Rows gradients
    cdef dict products  # for a dense product whose gradients are dense too, their spans

    def __init__(self, Adjoints adjoints):
        cdef Walk walk = adjoints.walk
        if walk.count + walk.roots.size > INT32_MAX:
            raise MemoryError("the model has too many operations to index")
        self.adjoints = adjoints
        self.walk = walk
        self.columns = adjoints.columns
        self.owner = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
        self.heads = <int32_t*> walk.zeros((walk.count + walk.roots.size) * sizeof(int32_t))
        self.following = <int32_t*> walk.zeros(walk.count * sizeof(int32_t))
        self.junctions = <Gradient*> walk.zeros(walk.count * sizeof(Gradient))
        self.gradients = Rows()
        self.products = {}

    cdef run(self):
        cdef Walk walk = self.walk
        cdef Py_ssize_t k, row
        cdef int32_t key
        cdef Rows rows = Rows()
        rows.reserve(self.in_rows)
        for k in range(walk.count):
            if self.owner[k] == k and walk.nodes[k].operation == OP_PRODUCT:
                self.multiply_gradients(k)
            elif self.owner[k] == k:
                add(self.adjoints, self.columns + k, constant(1))
                self.sweep(k)
                self.keep_gradient(&self.junctions[k])
        starts = np.zeros(walk.roots.size + 1, np.int32)
        cdef int32_t[::1] indptr = starts
        for row in range(walk.roots.size):
            key = links_of(walk, walk.count)[row]
            if key >= 0:
                add(self.adjoints, key, constant(walk.roots.terms[row].scale))
                self.sweep(walk.count + row)
                self.write_row(rows)
            indptr[row + 1] = rows.size

        columns = np.empty(rows.size + 1, np.int32)
        cdef int32_t[::1] indices = columns
        memcpy(&indices[0], rows.columns.data, rows.size * sizeof(int32_t))
        # The entries change hands: the formulas get the table's memory, and it gets theirs.
        cdef Formulas entries = self.adjoints.result(0, None)
        entries.terms, rows.terms.data = <Term*> rows.terms.data, <char*> entries.terms
        entries.size = rows.size
        return starts, columns[:rows.size], entries

    cdef void find_owners(self) noexcept:
        cdef Walk walk = self.walk
        cdef Py_ssize_t k, j
        cdef bint is_product
        for k in range(walk.count):
            self.owner[k] = UNREACHED
        for k in range(walk.count + walk.roots.size):
            self.heads[k] = UNREACHED
        for j in range(walk.roots.size):
            self.claim(links_of(walk, walk.count)[j], walk.count + j, False)
        for k in range(walk.count - 1, -1, -1):
            if self.owner[k] != UNREACHED:
                # A dense product is a junction, and so is each of its operands.
                is_product = walk.nodes[k].operation in (OP_PRODUCT, OP_ENTRY)
                for j in range(walk.nodes[k].count):
                    self.claim(links_of(walk, k)[j], self.owner[k], is_product)
        for k in range(walk.count):
            if self.owner[k] != UNREACHED:
                self.following[k] = self.heads[self.owner[k]]
                self.heads[self.owner[k]] = k

    cdef inline void claim(self, int32_t key, int32_t owner, bint by_product) noexcept:
        cdef Py_ssize_t k = key - self.columns
        if k < 0:
            return
        if by_product:
            self.junctions[k].is_operand = True
        self.owner[k] = k if by_product or self.owner[k] not in (UNREACHED, owner) else owner

    cdef plan(self):
        """Refuse a huge Jacobian before any work, and return the rows that are better done alone.

        Those are a few long rows that share a chain, each link of which would be a long junction.
        Sizes are bounded below: operands whose ranges of columns are apart have none in common.
        """
        self.find_owners()
        cdef Walk walk = self.walk
        row_lengths = np.zeros(walk.roots.size, np.int32)
        cdef int32_t[::1] lengths = row_lengths
        cdef Buffer memory = Buffer()
        cdef Extent* extents = <Extent*> fit(memory, walk.count * sizeof(Extent))
        cdef Extent own, part
        cdef Py_ssize_t k, j, junctions = 0, in_junctions = 0
        cdef int32_t key
        for k in range(walk.count + 1):
            own = Extent(INT32_MAX, -1, 0)
            for j in range(walk.first[k + 1] - walk.first[k]):
                key = links_of(walk, k)[j]
                if key < 0:
                    continue
                part = Extent(key, key, 1) if key < self.columns else extents[key - self.columns]
                if k == walk.count:
                    lengths[j] = part.count
                    self.in_rows += part.count
                elif part.low > own.high or part.high < own.low:
                    own.count += part.count
                else:
                    own.count = max(own.count, part.count)
                own.low, own.high = min(own.low, part.low), max(own.high, part.high)
            if k < walk.count:
                if walk.nodes[k].operation == OP_PRODUCT:
                    own.count //= dense_of(walk.nodes[k]).columns
                extents[k] = own
                if self.owner[k] == k:
                    junctions += 1
                    in_junctions += own.count
        if in_junctions >= CHECKED_WORK and walk.roots.size > 1:
            alone = np.flatnonzero(row_lengths >= in_junctions // junctions)
            if 0 < ALONE_GAIN * len(alone) * <double> walk.first[walk.count + 1] < in_junctions:
                return alone
        require_entries(self.in_rows)
        return ()

    cdef int sweep(self, Py_ssize_t owner) except -1:
        """From the first adjoint of a junction or a row, find those of columns and bases."""
        cdef Adjoints adjoints = self.adjoints
        cdef Py_ssize_t k = self.heads[owner], j
        cdef Term weight
        while k != UNREACHED:
            take(adjoints, self.columns + k, &weight)
            if is_zero(weight):
                pass
            elif self.walk.nodes[k].operation == OP_ENTRY:
                self.propagate_entry(k, weight)
            else:
                adjoints.propagate(k, weight)
            k = self.following[k]
        cdef Gradient* gradient
        for j in range(adjoints.touched_count):
            gradient = self.waiting(j)
            if gradient != NULL and gradient.entries.length <= SHORT:
                take(adjoints, adjoints.touched[j], &weight)
                self.add_gradient(gradient.entries, weight)
                if not is_zero(gradient.factor):
                    weight = chain(adjoints.pool, weight, gradient.factor)
                    add(adjoints, self.columns + gradient.base, weight)
        return 0

    cdef inline Gradient* waiting(self, Py_ssize_t j) noexcept:
        """The gradient of the key touched j-th, if that is a junction yet to be multiplied in."""
        cdef int32_t key = self.adjoints.touched[j]
        if key >= self.columns and self.adjoints.tallies[key].touched:
            return &self.junctions[key - self.columns]
        return NULL

    cdef int keep_gradient(self, Gradient* gradient) except -1:
        cdef Adjoints adjoints = self.adjoints
        cdef Py_ssize_t j, bases = 0, columns = 0
        for j in range(adjoints.touched_count):
            columns += adjoints.touched[j] < self.columns
            if self.waiting(j) != NULL:
                bases += 1
                gradient.base = adjoints.touched[j] - self.columns
        if bases == 1 and columns <= SHORT and not gradient.is_operand:
            take(adjoints, self.columns + gradient.base, &gradient.factor)
        gradient.entries.start = self.gradients.size
        self.write_row(self.gradients)
        gradient.entries.length = self.gradients.size - gradient.entries.start
        return 0

    cdef int write_row(self, Rows rows) except -1:
        """Multiply in the long gradients, and append the columns' adjoints."""
        cdef Adjoints adjoints = self.adjoints
        cdef Gradient* gradient
        cdef Term weight
        cdef Py_ssize_t j
        for j in range(adjoints.touched_count):
            gradient = self.waiting(j)
            if gradient != NULL:
                take(adjoints, adjoints.touched[j], &weight)
                self.add_gradient(gradient.entries, weight)
        cdef Py_ssize_t count = self.sort_columns()
        rows.reserve(count)
        for j in range(count):
            take(adjoints, adjoints.touched[j], &weight)
            rows.append(adjoints.touched[j], weight)
        self.work += count
        if self.work >= CHECKED_WORK:
            self.work = 0
            _clock.look()
        adjoints.touched_count = adjoints.addend_count = 0
        return 0

    cdef int add_gradient(self, Span span, Term weight) except -1:
        cdef int32_t* columns = <int32_t*> self.gradients.columns.data + span.start
        cdef Term* entries = <Term*> self.gradients.terms.data + span.start
        cdef Py_ssize_t j
        if weight.source == 0:
            for j in range(span.length):
                add(self.adjoints, columns[j], scaled(entries[j], weight.scale))
        else:
            for j in range(span.length):
                add(self.adjoints, columns[j], chain(self.adjoints.pool, weight, entries[j]))
        self.work += span.length
        return 0

    cdef Py_ssize_t sort_columns(self) noexcept:
        """Leave in `touched` the columns alone, in order, and count them."""
        cdef int32_t* touched = self.adjoints.touched
        cdef Py_ssize_t j, count = 0
        cdef int32_t low = INT32_MAX, high = -1
        for j in range(self.adjoints.touched_count):
            if touched[j] < self.columns:
                low, high = min(low, touched[j]), max(high, touched[j])
                touched[count] = touched[j]
                count += 1
        if <Py_ssize_t> high - low >= SCANNED_SPAN * count:
            sort(touched, count)
            return count
        count = 0
        for j in range(low, high + 1):
            if self.adjoints.tallies[j].touched:
                touched[count] = j
                count += 1
        return count

    cdef int propagate_entry(self, Py_ssize_t k, Term weight) except -1:
        cdef Py_ssize_t product = links_of(self.walk, k)[0] - self.columns
        cdef Py_ssize_t entry = self.walk.nodes[k].entry
        cdef Buffer spans = self.products[product]
        if (<Span*> spans.data)[entry].start >= 0:
            return self.add_gradient((<Span*> spans.data)[entry], weight)
        self.work += dense_of(self.walk.nodes[product]).inner
        return self.adjoints.propagate_row(product, entry, weight)

    cdef int multiply_gradients(self, Py_ssize_t product) except -1:
        """Where the operands' gradients make a dense matrix, multiply it as one."""
        cdef Dense* dense = dense_of(self.walk.nodes[product])
        cdef Buffer memory = Buffer()
        cdef Span* spans = <Span*> fit(memory, dense.rows * dense.columns * sizeof(Span))
        cdef Py_ssize_t vector, i
        self.products[product] = memory
        for vector in range(dense.columns):
            for i in range(dense.rows):
                spans[vector * dense.rows + i] = Span(-1, 0)
            self.multiply_vector(product, vector, spans + vector * dense.rows)
        return 0

    cdef int multiply_vector(self, Py_ssize_t product, Py_ssize_t vector, Span* spans) except -1:
        cdef Adjoints adjoints = self.adjoints
        cdef Dense* dense = dense_of(self.walk.nodes[product])
        cdef int32_t* keys = links_of(self.walk, product) + vector * dense.inner
        cdef Term* operands = operands_of(self.walk.nodes[product]) + vector * dense.inner
        cdef Py_ssize_t i, j, at, entries = 0
        cdef Span span
        cdef int32_t* columns = <int32_t*> self.gradients.columns.data
        for i in range(dense.inner):
            if 0 <= keys[i] < self.columns:
                add(adjoints, keys[i], constant(0))
                entries += 1
            elif keys[i] >= 0:
                span = self.junctions[keys[i] - self.columns].entries
                for j in range(span.start, span.start + span.length):
                    add(adjoints, columns[j], constant(0))
                entries += span.length
        cdef Py_ssize_t width = self.sort_columns()
        for j in range(width):
            adjoints.tallies[adjoints.touched[j]].touched = False
        adjoints.touched_count = 0
        # With one entry to a column there is nothing to sum, and so nothing to gain.
        if entries <= width or DENSE_GAIN * entries < width * dense.inner:
            return 0

        require_entries(self.gradients.size + width * (dense.inner + dense.rows))
        cdef Formulas right = blank(width * dense.inner, None)
        cdef Formulas found = blank(width * dense.rows, None)
        for j in range(right.size):
            right.terms[j] = constant(0)
        cdef Term* terms = <Term*> self.gradients.terms.data
        for i in range(dense.inner):
            if 0 <= keys[i] < self.columns:
                at = place_of(adjoints.touched, 0, keys[i])
                right.terms[at * dense.inner + i] = constant(operands[i].scale)
            elif keys[i] >= 0:
                span = self.junctions[keys[i] - self.columns].entries
                at = 0
                for j in range(span.start, span.start + span.length):
                    at = place_of(adjoints.touched, at, columns[j])
                    right.terms[at * dense.inner + i] = scaled(terms[j], operands[i].scale)
        adjoints.pool.product(
            <object> dense.array, dense.transposed, right.terms, width, found.terms
        )
        self.gradients.reserve(found.size)
        for i in range(dense.rows):
            spans[i].start = self.gradients.size
            for j in range(width):
                self.gradients.append(adjoints.touched[j], found.terms[j * dense.rows + i])
            spans[i].length = self.gradients.size - spans[i].start
        return 0


cdef inline Py_ssize_t place_of(int32_t* columns, Py_ssize_t at, int32_t column) noexcept:
    while columns[at] != column:
        at += 1
    return at
