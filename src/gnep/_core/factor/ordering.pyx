"""A fill-reducing elimination order, as a tree of fronts.

Eliminated nodes become *elements*, which stand for the clique that they leave behind, and degrees
are bounded as by Amestoy, Davis and Duff (1996). The next pivot is the one of least approximate
fill (Rothberg and Eisenstat, 1998).
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t

import numpy as np

from gnep import _clock

cdef enum:
    NONE = -1
    # What a node is. A held node is a variable that may not be chosen.
    VARIABLE = 0
    HELD = 1
    ELEMENT = 2
    GONE = 3
    PIVOTS_BETWEEN_LOOKS = 4096  # at the clock: some milliseconds' worth

ctypedef struct Node:
    int64_t start  # of its list: a variable's elements and then variables; an element's variables
    int32_t length
    int32_t elements
    int32_t weight  # the nodes that it stands for
    int32_t degree  # for an element, the weight of its variables
    int32_t outside  # of an element's weight, the part outside the new element
    int32_t stamp  # the step that last visited it
    int32_t state
    int32_t owner  # the node that absorbed it
    int32_t score
    int32_t before
    int32_t after
    uint32_t digest


cdef class _Quotient:
    """The graph as elimination goes on."""

    cdef Node* node
    cdef unsigned char[::1] node_memory
    cdef int32_t[::1] lists, cliques, first_with_score, last_with_score, first_with_digest
    cdef int64_t[::1] seen
    cdef int64_t cliques_used, comparison
    cdef const int32_t[::1] given
    cdef int32_t n, remaining, lowest, step, taken

    def __init__(
        self, const int32_t[::1] starts, const int32_t[::1] neighbours,
        const int32_t[::1] weights, const unsigned char[::1] states, const int32_t[::1] given
    ):
        cdef int32_t i, other
        cdef int64_t k, used = 0
        cdef Node* v
        self.n, self.given = weights.shape[0], given
        self.node_memory = np.zeros((self.n + 1) * sizeof(Node), np.uint8)
        self.node = <Node*>&self.node_memory[0]
        self.lists = np.empty(neighbours.shape[0] + 1, np.int32)
        self.cliques = np.empty(8 * <int64_t>self.n + 8, np.int32)
        self.first_with_score = np.full(np.sum(weights) + 1, NONE, np.int32)
        self.last_with_score = np.array(self.first_with_score)
        self.first_with_digest = np.full(self.n, NONE, np.int32)
        self.seen = np.zeros(self.n, np.int64)
        with nogil:
            for i in range(self.n):
                v = &self.node[i]
                v.start, v.weight, v.state, v.owner = used, weights[i], states[i], NONE
                if v.state == GONE:
                    continue
                self.remaining += v.weight
                for k in range(starts[i], starts[i + 1]):
                    other = neighbours[k]
                    if states[other] != GONE:
                        self.lists[used] = other
                        used += 1
                        v.degree += weights[other]
                v.length = used - v.start
                self.enqueue(i, v.degree)

    cdef inline void enqueue(self, int32_t i, int32_t score) noexcept nogil:
        cdef Node* v = &self.node[i]
        if v.state != VARIABLE:
            return
        # First in, first out: spreading the elimination evenly gives less fill on meshes.
        v.score, v.before, v.after = score, self.last_with_score[score], NONE
        if v.before != NONE:
            self.node[v.before].after = i
        else:
            self.first_with_score[score] = i
        self.last_with_score[score] = i
        self.lowest = min(self.lowest, score)

    cdef inline void dequeue(self, int32_t i) noexcept nogil:
        cdef Node* v = &self.node[i]
        if v.state != VARIABLE:
            return
        if v.after != NONE:
            self.node[v.after].before = v.before
        else:
            self.last_with_score[v.score] = v.before
        if v.before != NONE:
            self.node[v.before].after = v.after
        else:
            self.first_with_score[v.score] = v.after

    cdef int32_t choose(self) noexcept nogil:
        if self.given is not None:
            while self.taken < self.n and self.node[self.given[self.taken]].state != VARIABLE:
                self.taken += 1
            return self.given[self.taken] if self.taken < self.n else NONE
        while self.lowest < self.first_with_score.shape[0]:
            if self.first_with_score[self.lowest] != NONE:
                return self.first_with_score[self.lowest]
            self.lowest += 1
        return NONE

    cdef inline void join(self, Node* pivot, int32_t i) noexcept nogil:
        cdef Node* v = &self.node[i]
        if v.state <= HELD and v.stamp != self.step:
            v.stamp = self.step
            self.dequeue(i)
            self.cliques[self.cliques_used] = i
            self.cliques_used += 1
            pivot.degree += v.weight

    cdef void form_element(self, int32_t p) noexcept nogil:
        """Replace the pivot and the elements around it by one clique."""
        cdef Node* pivot = &self.node[p]
        cdef Node* e
        cdef int64_t k, j, begin = self.cliques_used
        self.dequeue(p)
        self.step += 1
        pivot.state, pivot.degree = ELEMENT, 0
        for k in range(pivot.start, pivot.start + pivot.elements):
            e = &self.node[self.lists[k]]
            if e.state == ELEMENT:
                for j in range(e.start, e.start + e.length):
                    self.join(pivot, self.cliques[j])
                e.state, e.owner = GONE, p
        for k in range(pivot.start + pivot.elements, pivot.start + pivot.length):
            self.join(pivot, self.lists[k])
        pivot.start, pivot.length = begin, self.cliques_used - begin

    cdef void measure_overlaps(self, Node* pivot) noexcept nogil:
        cdef Node* v
        cdef Node* e
        cdef int64_t k, j
        for k in range(pivot.start, pivot.start + pivot.length):
            v = &self.node[self.cliques[k]]
            for j in range(v.start, v.start + v.elements):
                e = &self.node[self.lists[j]]
                if e.stamp != self.step:
                    e.stamp, e.outside = self.step, e.degree
                e.outside -= v.weight

    cdef void prune(self, int32_t p, int32_t i) noexcept nogil:
        """Drop from a variable's list what the new element covers, and add that element."""
        cdef Node* v = &self.node[i]
        cdef Node* other
        cdef int64_t k, kept = v.start, outside = 0, elements_end
        cdef uint32_t digest = 0
        for k in range(v.start, v.start + v.elements):
            other = &self.node[self.lists[k]]
            if other.state == ELEMENT and other.outside == 0:
                other.state, other.owner = GONE, p
            elif other.state == ELEMENT:
                outside += other.outside
                digest += self.lists[k]
                self.lists[kept] = self.lists[k]
                kept += 1
        elements_end = kept
        for k in range(v.start + v.elements, v.start + v.length):
            other = &self.node[self.lists[k]]
            if other.state <= HELD and other.stamp != self.step:
                outside += other.weight
                digest += self.lists[k]
                self.lists[kept] = self.lists[k]
                kept += 1
        if outside == 0 and v.state == VARIABLE:  # it can go with the pivot at no cost
            v.state, v.owner = GONE, p
            self.node[p].weight += v.weight
            self.node[p].degree -= v.weight
            return
        # There is room: the list has lost the pivot, or an element that the pivot absorbed.
        self.lists[kept] = self.lists[elements_end]
        self.lists[elements_end] = self.lists[v.start]
        self.lists[v.start] = p
        v.elements, v.length = elements_end - v.start + 1, kept - v.start + 1
        v.degree = min(<int64_t>v.degree, outside)
        if v.state == VARIABLE:
            v.digest = digest % <uint32_t>self.n
            v.after = self.first_with_digest[v.digest]
            self.first_with_digest[v.digest] = i

    cdef void merge_alike(self, uint32_t digest) noexcept nogil:
        """Merge the variables with this digest whose lists are equal."""
        cdef int32_t i = self.first_with_digest[digest], j
        cdef int64_t k
        cdef Node* v
        cdef Node* other
        self.first_with_digest[digest] = NONE
        while i != NONE:
            v = &self.node[i]
            j = v.after
            if v.state == VARIABLE and j != NONE:
                self.comparison += 1
                for k in range(v.start, v.start + v.length):
                    self.seen[self.lists[k]] = self.comparison
                while j != NONE:
                    other = &self.node[j]
                    if other.state == VARIABLE and other.length == v.length:
                        for k in range(other.start, other.start + other.length):
                            if self.seen[self.lists[k]] != self.comparison:
                                break
                        else:
                            other.state, other.owner = GONE, i
                            v.weight += other.weight
                    j = other.after
            i = v.after

    cdef void rescore(self, Node* pivot) noexcept nogil:
        cdef int64_t k, kept = pivot.start
        cdef Node* v
        cdef double degree, joined
        self.remaining -= pivot.weight
        for k in range(pivot.start, pivot.start + pivot.length):
            v = &self.node[self.cliques[k]]
            if v.state <= HELD:
                v.degree = min(<int64_t>v.degree + pivot.degree, self.remaining) - v.weight
                # Neighbours within the new element are joined already, and add no fill.
                degree, joined = v.degree, pivot.degree - v.weight
                self.enqueue(
                    self.cliques[k], <int32_t>sqrt((degree * degree - joined * joined) / v.weight)
                )
                self.cliques[kept] = self.cliques[k]
                kept += 1
        pivot.length, self.cliques_used = kept - pivot.start, kept

    cdef void eliminate(self, int32_t p) noexcept nogil:
        cdef Node* pivot = &self.node[p]
        cdef int64_t k
        self.form_element(p)
        self.measure_overlaps(pivot)
        for k in range(pivot.start, pivot.start + pivot.length):
            self.prune(p, self.cliques[k])
        for k in range(pivot.start, pivot.start + pivot.length):
            if self.node[self.cliques[k]].state == VARIABLE:
                self.merge_alike(self.node[self.cliques[k]].digest)
        self.rescore(pivot)


def elimination_tree(
    const int32_t[::1] starts, const int32_t[::1] neighbours, const int32_t[::1] weights,
    held, ignored, double most_entries, order=None
):
    """Each node's front, and each front's parent, pivots and further rows; children come first.

    Pivots come in the given `order` of all nodes, or with None by minimum fill. `held` and
    `ignored` nodes make up the last front, which is the root and may be empty; the ignored ones
    play no part in the choice. Once one triangle of the factor is sure to have more than
    `most_entries`, that lower bound is returned instead.
    """
    states = np.where(ignored, GONE, np.where(held, HELD, VARIABLE)).astype(np.uint8)
    cdef _Quotient graph = _Quotient(starts, neighbours, weights, states, order)
    cdef int32_t n = graph.n, p, count = 0, i, j, k
    cdef double entries = 0, rows
    arrays = np.full(n, NONE, np.int32), *np.zeros((3, n + 1), np.int32)
    cdef int32_t[::1] front = arrays[0], parent = arrays[1], pivots = arrays[2], rest = arrays[3]
    cdef Node* node = graph.node
    with nogil:
        while (p := graph.choose()) != NONE:
            if graph.cliques_used + n > graph.cliques.shape[0]:
                with gil:
                    graph.cliques = np.resize(graph.cliques, 2 * graph.cliques.shape[0])
            graph.eliminate(p)
            front[p], pivots[count], rest[count] = count, node[p].weight, node[p].degree
            count += 1
            if count % PIVOTS_BETWEEN_LOOKS == 0:
                with gil:
                    _clock.look()
            rows = node[p].degree
            entries += node[p].weight * (rows + node[p].weight / 2.0)
            if entries + rows * rows / 2 > most_entries:
                with gil:
                    return entries + rows * rows / 2

        parent[count] = NONE
        for i in range(n):
            if front[i] != NONE:
                parent[front[i]] = count if node[i].owner == NONE else front[node[i].owner]
        for i in range(n):
            j = i
            while front[j] == NONE and node[j].owner != NONE:
                j = node[j].owner
            if front[j] == NONE:
                front[j] = count
                pivots[count] += weights[j]
            k = i
            while front[k] == NONE:
                front[k], k = front[j], node[k].owner

    # An ignored node is a row of every front on the way from its neighbours to the root.
    cdef int32_t[::1] counted = np.full(count + 1, NONE, np.int32)
    for i in np.flatnonzero(ignored):
        counted[count] = i
        for k in range(starts[i], starts[i + 1]):
            j = front[neighbours[k]]
            while counted[j] != i:
                counted[j] = i
                rest[j] += weights[i]
                j = parent[j]
    return arrays[0], arrays[1][:count + 1], arrays[2][:count + 1], arrays[3][:count + 1]
