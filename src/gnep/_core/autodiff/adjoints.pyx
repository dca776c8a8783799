"""The reverse rule: each node passes its adjoint, a formula, on to its operands."""

cimport cython
from libc.stdint cimport INT32_MAX

from .formulas cimport blank
from .nodes cimport (
    Dense, Node, constant, dense_of, fit, is_symbol, is_zero, operands_of, row_of, scaled, step_of,
    symbol_of,
)
from .operations cimport OP_ENTRY, OP_KEEP, OP_PRODUCT, OP_SUM
from .partials cimport chain, common_guard, guarded_sum, is_flat, partial
from .walks cimport SymbolMap, links_of

from gnep import _memory

cdef enum:
    CHECKED_ADDENDS = 1 << 22  # the memory is checked once for so many


@cython.final
cdef class Adjoints:
    """The sums of a reverse sweep, under keys: the symbols' numbers, and then the nodes' places.

    The walk's links become keys. A link is -1 where no derivative passes through the operand.
    """

    def __init__(self, Formulas roots not None, SymbolMap symbols not None):
        cdef Walk walk = Walk(roots)
        cdef Py_ssize_t keys = symbols.size + walk.count, k, j, count
        cdef int32_t* links
        cdef Term* terms
        if keys > INT32_MAX:
            raise MemoryError("the model has too many operations to index")
        self.walk = walk
        self.pool = Pool()
        self.columns = symbols.size
        self.active = <char*> walk.zeros(walk.count + 1)
        self.tallies = <Tally*> walk.zeros(keys * sizeof(Tally))
        self.touched = <int32_t*> walk.zeros(keys * sizeof(int32_t))
        self.addends = Buffer()
        self.scratch = Buffer()
        for k in range(walk.count + 1):
            links = links_of(walk, k)
            terms = operands_of(walk.nodes[k]) if k < walk.count else walk.roots.terms
            count = walk.first[k + 1] - walk.first[k]
            for j in range(count):
                if count <= 2 and k < walk.count and is_flat(walk.nodes[k], j):
                    links[j] = -1
                elif links[j] >= 0:
                    links[j] = self.columns + links[j] if self.active[links[j]] else -1
                elif is_symbol(terms[j]):
                    links[j] = symbols.search(symbol_of(terms[j]))
                self.active[k] |= links[j] >= 0

    cdef int add_term(self, int32_t key, Term weight) except -1:
        self.addend_count += 1  # from one, so that zero ends a list
        if self.addend_count % CHECKED_ADDENDS == 0:
            _memory.require_bytes(2 * self.addends.capacity, "the model's derivatives")
            if self.addend_count + CHECKED_ADDENDS > INT32_MAX:
                raise MemoryError("the model's derivatives have too many terms to index")
        cdef Addend* addends = <Addend*> fit(self.addends, (self.addend_count + 1) * sizeof(Addend))
        addends[self.addend_count] = Addend(weight, self.tallies[key].last)
        self.tallies[key].last = self.addend_count
        return 0

    cdef Term sum_of(self, Tally tally) except *:
        cdef Addend* addends = <Addend*> self.addends.data
        if tally.number == 0 and addends[tally.last].previous == 0:
            return addends[tally.last].term
        cdef Py_ssize_t count = 0
        cdef Term* terms
        while tally.last:
            terms = <Term*> fit(self.scratch, (count + 2) * sizeof(Term))
            terms[count] = addends[tally.last].term
            tally.last = addends[tally.last].previous
            count += 1
        terms[count] = constant(tally.number)
        return guarded_sum(self.pool, terms, count + (tally.number != 0))

    cdef int propagate(self, Py_ssize_t k, Term weight) except -1:
        """Pass the adjoint of a sum or an elementwise node on to its operands."""
        cdef Node* node = self.walk.nodes[k]
        cdef int32_t* keys = links_of(self.walk, k)
        cdef Term* terms = operands_of(node)
        cdef Py_ssize_t j
        cdef Term slope = weight
        for j in range(node.count):
            if keys[j] >= 0:
                if node.operation != OP_SUM:
                    slope = chain(self.pool, weight, partial(self.pool, node, j))
                add(self, keys[j], scaled(slope, terms[j].scale))
        return 0

    cdef int propagate_row(self, Py_ssize_t product, Py_ssize_t entry, Term weight) except -1:
        """Pass on the adjoint of one entry of a dense product, as if that were a sum."""
        cdef Dense* dense = dense_of(self.walk.nodes[product])
        cdef Py_ssize_t start = entry // dense.rows * dense.inner, row = entry % dense.rows, j
        cdef int32_t* keys = links_of(self.walk, product) + start
        cdef Term* terms = operands_of(self.walk.nodes[product]) + start
        cdef const double* coefficients = row_of(dense, row)
        cdef Py_ssize_t step = step_of(dense)
        for j in range(dense.inner):
            if keys[j] >= 0:
                add(self, keys[j], scaled(weight, coefficients[j * step] * terms[j].scale))
        return 0

    cdef Formulas result(self, Py_ssize_t size, pools):
        return blank(size, (self.pool, self.walk.roots.pools, pools))


def gradient(Formulas roots not None, Formulas weights not None, SymbolMap symbols not None):
    """J' weights, where J is the Jacobian of the roots in the symbols."""
    if weights.size != roots.size:
        raise ValueError(f"{weights.size} weights do not fit {roots.size} formulas")
    weights = weights.copy()
    cdef Adjoints adjoints = Adjoints(roots, symbols)
    cdef Walk walk = adjoints.walk
    cdef Formulas found = adjoints.result(symbols.size, weights.pools), entries
    cdef Py_ssize_t k, j, product
    cdef Term weight
    cdef Node* node
    cdef Dense* dense
    products = {}  # the adjoints of each dense product's entries, by its place
    for k in range(roots.size):
        if links_of(walk, walk.count)[k] >= 0:
            weight = scaled(weights.terms[k], walk.roots.terms[k].scale)
            add(adjoints, links_of(walk, walk.count)[k], weight)
    for k in range(walk.count - 1, -1, -1):
        node = walk.nodes[k]
        if node.operation == OP_PRODUCT and k in products:
            propagate_product(adjoints, k, products.pop(k))
        take(adjoints, adjoints.columns + k, &weight)
        if is_zero(weight):
            continue
        if node.operation != OP_ENTRY:
            adjoints.propagate(k, weight)
            continue
        product = links_of(walk, k)[0] - adjoints.columns
        entries = products.get(product)
        if entries is None:
            dense = dense_of(walk.nodes[product])
            entries = products[product] = blank(dense.rows * dense.columns, None)
            for j in range(entries.size):
                entries.terms[j] = constant(0)
        entries.terms[node.entry] = weight
    for k in range(symbols.size):
        take(adjoints, k, &found.terms[k])
    return found


cdef int propagate_product(Adjoints adjoints, Py_ssize_t k, Formulas entries) except -1:
    """Pass on the adjoints of a dense product: by its transpose, unless few entries take part."""
    cdef Node* node = adjoints.walk.nodes[k]
    cdef Dense* dense = dense_of(node)
    cdef int32_t* keys = links_of(adjoints.walk, k)
    cdef Py_ssize_t j, weighted = 0, active = 0
    for j in range(entries.size):
        weighted += not is_zero(entries.terms[j])
    for j in range(node.count):
        active += keys[j] >= 0
    if DENSE_GAIN * weighted * active < entries.size * node.count:
        for j in range(entries.size):
            if not is_zero(entries.terms[j]):
                adjoints.propagate_row(k, j, entries.terms[j])
        return 0
    cdef Formulas back = blank(node.count, None)
    adjoints.pool.product(
        <object> dense.array, not dense.transposed, entries.terms, dense.columns, back.terms
    )
    cdef Term guard, slope
    for j in range(node.count):
        if j % dense.inner == 0:
            guard = common_guard(
                adjoints.pool, entries.terms + j // dense.inner * dense.rows, dense.rows
            )
        if keys[j] >= 0:
            slope = adjoints.pool.apply(OP_KEEP, guard, back.terms[j])
            add(adjoints, keys[j], scaled(slope, operands_of(node)[j].scale))
    return 0
