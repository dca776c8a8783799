"""Finding small blocks under a border, and sorting them into groups of one shape."""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp

from ..sorting cimport scramble, sort

import numpy as np

from ..sparse.csr import allocate


cdef extern from "lanes.h":
    enum: LANES

cdef enum:
    WIDTH = 2048  # a block and its neighbours in the border have fewer nodes than this
    LEAST_THREADED_ITEMS = 100_000  # fewer are copied before a second thread has woken
    # A survey gives up at more shapes than a few, plus one in four of the first blocks.
    FEW_SHAPES = 16
    FIRST_BLOCKS = 4000

BATCH_SIZE = LANES  # the blocks that are eliminated together, one in each SIMD lane
LOCAL_WIDTH = WIDTH


cdef inline int32_t root_of(int32_t* link, int32_t node) noexcept nogil:
    while link[node] >= 0:
        if link[link[node]] >= 0:
            link[node] = link[link[node]]
        node = link[node]
    return node


def components(
    const int32_t[::1] indptr, const int32_t[::1] indices, const unsigned char[::1] inside, int most
):
    """The connected sets of `inside` nodes, as (starts, nodes); None if one has over `most`."""
    cdef Py_ssize_t n = inside.shape[0], node, k, count = 0
    cdef int32_t a, b
    cdef int32_t[::1] link = np.full(n, -1, np.int32)  # a root holds minus its set's size
    with nogil:
        for node in range(n):
            if not inside[node]:
                continue
            a = root_of(&link[0], node)
            for k in range(indptr[node], indptr[node + 1]):
                if inside[indices[k]] and (b := root_of(&link[0], indices[k])) != a:
                    a, b = min(a, b), max(a, b)
                    link[a] += link[b]
                    link[b] = a
                    if -link[a] > most:
                        with gil:
                            return None
    arrays = np.zeros(n + 1, np.int32), np.empty(n, np.int32)
    cdef int32_t[::1] starts = arrays[0], nodes = arrays[1], cursor = np.empty(n, np.int32)
    with nogil:
        for node in range(n):
            if inside[node]:
                if link[node] < 0:  # a root is the first node of its set
                    cursor[node], starts[count + 1] = starts[count], starts[count] - link[node]
                    count += 1
                a = root_of(&link[0], node)
                nodes[cursor[a]] = node
                cursor[a] += 1
    return arrays[0][:count + 1].copy(), arrays[1][:starts[count]]


def independent_set(
    const int32_t[::1] indptr, const int32_t[::1] indices, const int64_t[::1] order
):
    """Nodes with no entry between them, taken greedily from those in `order`."""
    result = np.zeros(indptr.shape[0] - 1, np.uint8)
    cdef unsigned char[::1] taken = result, barred = np.zeros_like(result)
    cdef Py_ssize_t i, node, k
    with nogil:
        for i in range(order.shape[0]):
            node = order[i]
            if barred[node]:
                continue
            for k in range(indptr[node], indptr[node + 1]):
                if taken[indices[k]]:
                    break
            else:
                taken[node] = True
                for k in range(indptr[node], indptr[node + 1]):
                    barred[indices[k]] = True
    return result.view(bool)


def entries_among(
    const int32_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] nodes,
    const int32_t[::1] number
):
    """Rows, columns and entry numbers of the submatrix on `nodes`; `number` is -1 off it."""
    cdef Py_ssize_t i, k, count = 0
    with nogil:
        for i in range(nodes.shape[0]):
            for k in range(indptr[nodes[i]], indptr[nodes[i] + 1]):
                count += number[indices[k]] >= 0
    result = np.empty((3, count), np.int32)
    cdef int32_t[:, ::1] found = result
    with nogil:
        count = 0
        for i in range(nodes.shape[0]):
            for k in range(indptr[nodes[i]], indptr[nodes[i] + 1]):
                if number[indices[k]] >= 0:
                    found[0, count], found[1, count], found[2, count] = i, number[indices[k]], k
                    count += 1
    return result


def interleave(
    const int32_t[::1] flat, const int32_t[::1] starts, const int64_t[::1] members, int threads
):
    """The members' equally long lists as [batch, item, lane]; the last member fills spare lanes."""
    cdef Py_ssize_t count = members.shape[0], batch, item, lane, begin
    cdef Py_ssize_t length = starts[members[0] + 1] - starts[members[0]]
    result = np.empty(((count + LANES - 1) // LANES, length, LANES), np.int32)
    cdef int32_t[:, :, ::1] lanes = result
    threads = threads if count * length > LEAST_THREADED_ITEMS else 1
    for batch in prange(lanes.shape[0], nogil=True, schedule="static", num_threads=threads):
        for lane in range(LANES):
            begin = starts[members[min(batch * LANES + lane, count - 1)]]
            for item in range(length):
                lanes[batch, item, lane] = flat[begin + item]
    return result


cdef class Survey:
    """Each block's entries, neighbours in the border, and group.

    A block numbers its nodes from 0 and then its neighbours as it meets them. Blocks whose entries
    have the same local rows and columns, in the same order, are one group.
    """

    cdef readonly object group, entry_starts, entries, neighbour_starts, neighbours
    cdef readonly list shapes  #: For each group, row * LOCAL_WIDTH + column of each entry.
    cdef const int32_t[::1] indptr, indices, starts
    cdef const unsigned char[::1] inside
    cdef int32_t[::1] nodes, local, met_by, incoming_starts, _neighbours
    cdef int32_t[:, ::1] incoming
    cdef int64_t[::1] keys
    cdef Py_ssize_t met

    def __init__(self, indptr, indices, inside, starts, nodes, int threads):
        cdef Py_ssize_t n = len(inside), row, k, at
        self.indptr, self.indices, self.inside = indptr, indices, inside
        self.starts, self.nodes = starts, nodes
        self.local, self.met_by = allocate(n, np.int32, threads), allocate(n, np.int32, threads)
        self.entries = allocate(len(indices), np.int32, threads)
        self.keys = np.empty(WIDTH * WIDTH // 8, np.int64)
        # The entries of the border's rows, by the block node in whose column they lie.
        self.incoming_starts = allocate(n + 2, np.int32, threads)
        cdef int32_t[::1] cursor = self.incoming_starts
        with nogil:
            for row in range(n):
                if not self.inside[row]:
                    for k in range(self.indptr[row], self.indptr[row + 1]):
                        cursor[self.indices[k] + 2] += 1
            for row in range(n):
                cursor[row + 2] += cursor[row + 1]
        self.incoming = allocate(2 * <int64_t>cursor[n + 1], np.int32, threads).reshape(-1, 2)
        with nogil:
            for row in range(n):
                if not self.inside[row]:
                    for k in range(self.indptr[row], self.indptr[row + 1]):
                        at = cursor[self.indices[k] + 1]
                        cursor[self.indices[k] + 1] = at + 1
                        self.incoming[at, 0], self.incoming[at, 1] = row, k

    cdef void sort_nodes(self, Py_ssize_t block) noexcept nogil:
        """Order a block's nodes by how they are joined, which does not depend on their numbers."""
        cdef Py_ssize_t i, k, first = self.starts[block], count = self.starts[block + 1] - first
        cdef int32_t node
        cdef uint64_t digest
        for i in range(count):
            node = self.nodes[first + i]
            digest = 0
            for k in range(self.indptr[node], self.indptr[node + 1]):
                digest += 0 if self.inside[self.indices[k]] else scramble(self.indices[k])
            for k in range(self.incoming_starts[node], self.incoming_starts[node + 1]):
                digest += 3 * scramble(self.incoming[k, 0])
            # The key is 9 bits of the degrees, 23 of the neighbours' hash, and 31 of the node.
            k = 16 * (self.indptr[node + 1] - self.indptr[node])
            k = (k + self.incoming_starts[node + 1] - self.incoming_starts[node]) % 509
            self.keys[i] = <int64_t>k << 54 | <int64_t>(digest >> 41) << 31 | node
        sort(&self.keys[0], count)
        for i in range(count):
            self.nodes[first + i] = self.keys[i] & 0x7FFFFFFF

    cdef inline int64_t number(self, int32_t node, Py_ssize_t block, int32_t* size) noexcept nogil:
        if not self.inside[node] and self.met_by[node] != block:
            self.met_by[node], self.local[node], self._neighbours[self.met] = block, size[0], node
            self.met += 1
            size[0] += 1
        return self.local[node]

    cdef Py_ssize_t list_entries(self, Py_ssize_t block, bint canonical) noexcept nogil:
        """Put local place << 32 | entry into `keys` and count them; -1 if the block is too big."""
        cdef Py_ssize_t first = self.starts[block], count = 0, i, k, before, more
        cdef int64_t place
        cdef int32_t node, own = self.starts[block + 1] - first, size = own
        for i in range(own):
            self.local[self.nodes[first + i]] = i
        for i in range(own):
            node, before = self.nodes[first + i], count
            more = self.indptr[node + 1] - self.indptr[node]
            more += self.incoming_starts[node + 1] - self.incoming_starts[node]
            if size + more >= WIDTH or count + more > self.keys.shape[0]:
                return -1
            for k in range(self.indptr[node], self.indptr[node + 1]):
                place = i * WIDTH + self.number(self.indices[k], block, &size)
                self.keys[count] = place << 32 | k
                count += 1
            for k in range(self.incoming_starts[node], self.incoming_starts[node + 1]):
                place = self.number(self.incoming[k, 0], block, &size) * WIDTH + i
                self.keys[count] = place << 32 | self.incoming[k, 1]
                count += 1
            if canonical:
                sort(&self.keys[before], count - before)
        return count

    def run(self, bint canonical):
        """Survey the blocks, or return False as soon as they are too unlike to be worth grouping.

        `canonical` first reorders each block's nodes, in place, to undo a shuffle.
        """
        cdef Py_ssize_t blocks = self.starts.shape[0] - 1, block, k, count
        cdef int32_t found = -1
        cdef const int32_t[::1] known
        cdef int32_t[::1] shape = np.empty(self.keys.shape[0] + 1, np.int32)
        self.group = np.empty(blocks, np.int32)
        self.entry_starts, self.neighbour_starts = np.zeros((2, blocks + 1), np.int32)
        self._neighbours = self.neighbours = np.empty_like(self.indices)
        self.met, self.met_by[:], self.shapes = 0, -1, []
        cdef int32_t[::1] group = self.group, entries = self.entries
        cdef int32_t[::1] entry_starts = self.entry_starts, neighbour_starts = self.neighbour_starts
        by_shape = {}
        with nogil:
            for block in range(blocks):
                if canonical:
                    self.sort_nodes(block)
                if (count := self.list_entries(block, canonical)) < 0:
                    with gil:
                        return False
                shape[0] = self.starts[block + 1] - self.starts[block]
                for k in range(count):
                    shape[k + 1] = self.keys[k] >> 32
                    entries[entry_starts[block] + k] = self.keys[k] & 0x7FFFFFFF
                entry_starts[block + 1] = entry_starts[block] + count
                neighbour_starts[block + 1] = self.met
                # Mostly a block is like the one before it, and the dictionary is not needed.
                if found < 0 or known.shape[0] != count + 1 or memcmp(
                    &known[0], &shape[0], 4 * (count + 1)
                ):
                    with gil:
                        code = (<char*>&shape[0])[:4 * (count + 1)]
                        found = by_shape.setdefault(code, len(by_shape))
                        if found == len(self.shapes):
                            self.shapes.append(np.frombuffer(code, np.int32))
                            if found > FEW_SHAPES + min(block, FIRST_BLOCKS) // 4:
                                return False
                        known = self.shapes[found]
                group[block] = found
        self.shapes = [sized[1:] for sized in self.shapes]
        return True
