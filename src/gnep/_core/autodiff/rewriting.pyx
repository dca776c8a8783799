"""Formulas made from others: with symbols replaced, or in the shape that a program evaluates."""

cimport cython
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from ..sorting cimport scramble
from .formulas cimport Formulas, blank
from .nodes cimport (
    Buffer, Dense, Node, Pool, Term, coefficient, dense_of, fit, is_linear, is_node, is_symbol,
    node_of, operands_of, same, scaled, symbol_of, whole,
)
from .operations cimport OP_ENTRY, OP_MULTIPLY, OP_POWER, OP_PRODUCT, OP_SQRT, OP_SUM
from .walks cimport SymbolMap, Walk, links_of

cdef enum:
    # With more nodes the hash table outgrows the cache, and a lookup costs fifty products.
    MOST_WITH_SHARED_PRODUCTS = 1 << 16

# A sum that is being taken apart: its place in the walk, its next term, and its coefficient.
ctypedef struct Inner:
    Py_ssize_t place, next
    double scale


def substitute(Formulas roots not None, SymbolMap symbols not None, Formulas values not None):
    """The formulas, with each of the symbols replaced by the formula that has its number."""
    if values.size != symbols.size:
        raise ValueError(f"{values.size} formulas cannot replace {symbols.size} symbols")
    cdef Rewriter rewriter = Rewriter(roots)
    rewriter.symbols = symbols
    rewriter.values = values.copy()
    return rewriter.run()


def fold(Formulas roots not None, bint pairwise=False):
    """The formulas with nested sums made into one, and with equal operations done once.

    A sum that is used twice stays a node, so nothing grows. Folding again changes no sum, whatever
    other formulas are added. With `pairwise`, every sum and dense product then becomes a chain of
    sums of two terms.
    """
    cdef Rewriter rewriter = Rewriter(roots)
    rewriter.find_inner_sums()
    rewriter.pairwise = pairwise
    rewriter.share_equal_nodes()
    return rewriter.run()


@cython.final
cdef class Rewriter:
    """Makes each node again from what its operands became. One that is unchanged is kept."""

    cdef Walk walk
    cdef Pool pool
    cdef Term* made  # what each node of the walk became
    cdef Buffer operands, stack
    cdef dict products  # the entries of each product that changed, by its place
    cdef SymbolMap symbols
    cdef Formulas values
    cdef char* inner  # whether a node is a sum that only one other sum uses
    cdef Node** known  # a hash table of nodes
    cdef uint64_t mask
    cdef bint pairwise

    def __init__(self, Formulas roots):
        self.walk = Walk(roots)
        self.pool = Pool()
        self.made = <Term*> self.walk.zeros(self.walk.count * sizeof(Term))
        self.inner = <char*> self.walk.zeros(self.walk.count)
        self.operands = Buffer()
        self.stack = Buffer()
        self.products = {}

    cdef int find_inner_sums(self) except -1:
        cdef Walk walk = self.walk
        cdef int32_t* uses = walk.uses()
        # Under a root, x - c stays whole: w @ (x - c) must not round to less than zero at x = c.
        cdef char* under_root = <char*> walk.zeros(walk.count)
        cdef Py_ssize_t k, j, link
        cdef int operation
        for k in range(walk.count - 1, -1, -1):
            operation = walk.nodes[k].operation
            if operation in (OP_SQRT, OP_POWER) and links_of(walk, k)[0] >= 0:
                under_root[links_of(walk, k)[0]] = True
            elif operation == OP_SUM:
                for j in range(walk.nodes[k].count):
                    link = links_of(walk, k)[j]
                    if link >= 0 and uses[link] == 1 and walk.nodes[link].operation == OP_SUM:
                        under_root[link] = under_root[k]
                        self.inner[link] = not (under_root[k] and is_plain_pair(walk, link))
        return 0

    cdef int share_equal_nodes(self) except -1:
        cdef Py_ssize_t k, candidates = 0
        for k in range(self.walk.count):
            candidates += not self.inner[k] and self.is_worth_sharing(self.walk.nodes[k])
        self.mask = 1
        while self.mask < <uint64_t> 2 * candidates:
            self.mask = 2 * self.mask + 1
        self.known = <Node**> self.walk.zeros((self.mask + 1) * sizeof(Node*))
        return 0

    cdef inline bint is_worth_sharing(self, Node* node) noexcept:
        if self.pairwise:  # each node is then run for every member
            return True
        if node.operation == OP_MULTIPLY:
            return self.walk.count <= MOST_WITH_SHARED_PRODUCTS
        return not is_linear(node)

    cdef Formulas run(self):
        cdef Walk walk = self.walk
        cdef Py_ssize_t k
        for k in range(walk.count):
            if walk.nodes[k].operation == OP_ENTRY:
                self.made[k] = self.entry(k)
            elif not self.inner[k]:
                self.made[k] = self.remade(k)
        pools = self.pool, walk.roots.pools, None if self.values is None else self.values.pools
        cdef Formulas found = blank(walk.roots.size, pools)
        for k in range(found.size):
            found.terms[k] = self.became(walk.roots.terms[k], links_of(walk, walk.count)[k])
        return found

    cdef inline Term became(self, Term a, int32_t link) noexcept:
        cdef Py_ssize_t number
        if link >= 0:
            return scaled(self.made[link], a.scale)
        if self.symbols is not None and is_symbol(a):
            number = self.symbols.search(symbol_of(a))
            if number >= 0:
                return scaled(self.values.terms[number], a.scale)
        return a

    cdef Py_ssize_t collect(self, Py_ssize_t k) except -1:
        """Put in `operands` what node k's operands became, inner sums taken apart; count them."""
        cdef Inner* stack = <Inner*> fit(self.stack, sizeof(Inner))
        cdef Py_ssize_t depth = 1, count = 0, j
        cdef Inner now
        cdef Node* node
        cdef int32_t* links
        cdef Term* terms
        stack[0] = Inner(k, 0, 1)
        while depth:
            depth -= 1
            now = stack[depth]
            node = self.walk.nodes[now.place]
            links = links_of(self.walk, now.place)
            terms = <Term*> fit(self.operands, (count + node.count - now.next) * sizeof(Term))
            for j in range(now.next, node.count):
                if links[j] >= 0 and self.inner[links[j]]:
                    stack = <Inner*> fit(self.stack, (depth + 2) * sizeof(Inner))
                    stack[depth] = Inner(now.place, j + 1, now.scale)
                    stack[depth + 1] = Inner(links[j], 0, now.scale * operands_of(node)[j].scale)
                    depth += 2
                    break
                terms[count] = self.became(operands_of(node)[j], links[j])
                if now.scale != 1:
                    terms[count] = scaled(terms[count], now.scale)
                count += 1
        return count

    cdef Term remade(self, Py_ssize_t k) except *:
        cdef Node* node = self.walk.nodes[k]
        cdef Py_ssize_t count = self.collect(k)
        cdef Term* terms = <Term*> self.operands.data
        cdef bint unchanged = has_operands(node, terms, count)
        cdef Term made = whole(node)
        cdef Formulas entries
        cdef Dense* dense
        if node.operation == OP_PRODUCT and self.pairwise:
            entries = self.products[k] = blank(count, None)
            memcpy(entries.terms, terms, count * sizeof(Term))
        elif node.operation == OP_PRODUCT and not unchanged:
            dense = dense_of(node)
            entries = self.products[k] = blank(dense.rows * dense.columns, None)
            self.pool.product(
                <object> dense.array, dense.transposed, terms, dense.columns, entries.terms
            )
        elif node.operation == OP_SUM and self.pairwise:
            return self.shared(self.chain(terms, count))
        elif node.operation == OP_SUM and not unchanged:
            return self.pool.sum(terms, count)
        elif not is_linear(node):
            if not unchanged:
                made = self.pool.apply(node.operation, terms[0], terms[count - 1])
            return self.shared(made) if self.is_worth_sharing(node) else made
        return made

    cdef Term entry(self, Py_ssize_t k) except *:
        cdef Node* node = self.walk.nodes[k]
        cdef int32_t product = links_of(self.walk, k)[0]
        cdef Formulas kept = self.products.get(product)
        if kept is None:
            return whole(node)
        if not self.pairwise:
            return kept.terms[node.entry]
        cdef Dense* dense = dense_of(self.walk.nodes[product])
        cdef Term* vector = kept.terms + node.entry // dense.rows * dense.inner
        cdef Term* terms = <Term*> fit(self.operands, dense.inner * sizeof(Term))
        cdef Py_ssize_t j
        for j in range(dense.inner):
            terms[j] = scaled(vector[j], coefficient(dense, node.entry % dense.rows, j))
        return self.chain(terms, dense.inner)

    cdef Term chain(self, Term* terms, Py_ssize_t count) except *:
        cdef Term total = terms[0]
        cdef Py_ssize_t j
        for j in range(1, count):
            total = self.pool.add(total, terms[j])
        return total

    cdef Term shared(self, Term a) noexcept:
        """The term, on an earlier node if one is the same operation on the same operands."""
        if self.known == NULL or not is_node(a):
            return a
        cdef Node* node = node_of(a)
        if node.count > 2 or node.operation == OP_ENTRY:
            return a
        cdef uint64_t slot = node.operation, bits
        cdef Py_ssize_t j
        for j in range(node.count):
            memcpy(&bits, &operands_of(node)[j].scale, sizeof(bits))
            slot = scramble(scramble(slot + operands_of(node)[j].source) ^ bits ^ bits >> 32)
        slot = (slot >> 32) & self.mask
        while self.known[slot] != NULL:
            if self.known[slot] == node or (
                self.known[slot].operation == node.operation
                and has_operands(self.known[slot], operands_of(node), node.count)
            ):
                return scaled(whole(self.known[slot]), a.scale)
            slot = (slot + 1) & self.mask
        self.known[slot] = node
        return a


cdef inline bint is_plain_pair(Walk walk, Py_ssize_t k) noexcept:
    """Whether node k has two operands, neither of which is a node."""
    return walk.nodes[k].count == 2 and max(links_of(walk, k)[0], links_of(walk, k)[1]) < 0


cdef inline bint has_operands(Node* node, Term* terms, Py_ssize_t count) noexcept:
    cdef Py_ssize_t j
    if count != node.count:
        return False
    for j in range(count):
        if not same(terms[j], operands_of(node)[j]):
            return False
    return True
