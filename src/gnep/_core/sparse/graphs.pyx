"""Operations on a matrix's graph: transposing, colouring, searching and compressing it."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcmp

from ..sorting cimport scramble, sort

import numpy as np

cdef enum:
    LEAST_TWIN_DEGREE = 8  # merging nodes of lower degree adds more zeros than it saves work


def colour_columns(
    const int32_t[::1] row_starts, const int32_t[::1] columns,
    const int32_t[::1] column_starts, const int32_t[::1] rows
):
    """Greedy colours, equal only for columns that share no row. Takes a pattern both ways."""
    cdef Py_ssize_t n = column_starts.shape[0] - 1, column, k, j
    cdef int32_t colour
    result = np.zeros(n, np.int32)
    cdef int32_t[::1] colours = result, barred_for = np.full(n + 1, -1, np.int32)
    with nogil:
        for column in range(n):
            for k in range(column_starts[column], column_starts[column + 1]):
                for j in range(row_starts[rows[k]], row_starts[rows[k] + 1]):
                    if columns[j] >= column:
                        break
                    barred_for[colours[columns[j]]] = column
            colour = 0
            while barred_for[colour] == column:
                colour += 1
            colours[column] = colour
    return result


def column_counts(const int32_t[::1] indices, Py_ssize_t n):
    """The entries in each of n columns."""
    result = np.zeros(n, np.int32)
    cdef int32_t[::1] counts = result
    cdef Py_ssize_t k
    with nogil:
        for k in range(indices.shape[0]):
            counts[indices[k]] += 1
    return result


def transpose(const int32_t[::1] indptr, const int32_t[::1] indices):
    """A square pattern by columns: their starts, and each entry's row and number by rows."""
    cdef Py_ssize_t n = indptr.shape[0] - 1, row, k, at
    arrays = (
        np.zeros(n + 2, np.int32), np.empty(indptr[n], np.int32), np.empty(indptr[n], np.int32)
    )
    cdef int32_t[::1] cursor = arrays[0], rows = arrays[1], entries = arrays[2]
    with nogil:
        for k in range(indptr[n]):
            cursor[indices[k] + 2] += 1
        for row in range(n):
            cursor[row + 2] += cursor[row + 1]
        for row in range(n):
            for k in range(indptr[row], indptr[row + 1]):
                at = cursor[indices[k] + 1]
                cursor[indices[k] + 1] = at + 1
                rows[at], entries[at] = row, k
    return arrays[0][:n + 1], arrays[1], arrays[2]


def undirected(
    const int32_t[::1] row_starts, const int32_t[::1] columns,
    const int32_t[::1] column_starts, const int32_t[::1] rows
):
    """The sorted neighbours of each node in the graph of A + A', without loops."""
    cdef Py_ssize_t n = row_starts.shape[0] - 1, node, a, b, a_end, b_end, count = 0
    cdef int32_t from_row, from_column, other
    arrays = np.zeros(n + 1, np.int32), np.empty(2 * columns.shape[0] + 1, np.int32)
    cdef int32_t[::1] starts = arrays[0], neighbours = arrays[1]
    with nogil:
        for node in range(n):
            a, a_end = row_starts[node], row_starts[node + 1]
            b, b_end = column_starts[node], column_starts[node + 1]
            while a < a_end or b < b_end:
                from_row = columns[a] if a < a_end else n
                from_column = rows[b] if b < b_end else n
                other = min(from_row, from_column)
                a += from_row == other
                b += from_column == other
                neighbours[count] = other
                count += other != node
            starts[node + 1] = count
    return arrays[0], arrays[1][:count]


def merge_twins(const int32_t[::1] starts, const int32_t[::1] neighbours, int most):
    """Merge up to `most` nodes with the same neighbours into one supervariable.

    Returns each node's new number, and the smaller graph's starts, neighbours and weights.
    """
    cdef Py_ssize_t n = starts.shape[0] - 1, node, k, slot, count = 0, filled = 0, degree
    cdef Py_ssize_t mask = (<Py_ssize_t>2 << int(n).bit_length()) - 1
    cdef int32_t twin
    cdef uint64_t digest
    arrays = (
        np.empty(n, np.int32), np.zeros(n + 1, np.int32),
        np.empty(neighbours.shape[0], np.int32), np.zeros(n, np.int32),
    )
    cdef int32_t[::1] merged = arrays[0], new_starts = arrays[1], new_neighbours = arrays[2]
    cdef int32_t[::1] weights = arrays[3], leader = np.empty(n, np.int32)
    cdef int32_t[::1] table = np.full(mask + 1, -1, np.int32)
    with nogil:
        for node in range(n):
            degree, twin = starts[node + 1] - starts[node], -1
            if degree >= LEAST_TWIN_DEGREE:
                digest = 0
                for k in range(starts[node], starts[node + 1]):
                    digest += scramble(neighbours[k])
                slot = (digest >> 20) & mask
                while table[slot] >= 0:
                    twin = table[slot]
                    if starts[twin + 1] - starts[twin] == degree and memcmp(
                        &neighbours[starts[twin]], &neighbours[starts[node]], 4 * degree
                    ) == 0:
                        break
                    slot, twin = (slot + 1) & mask, -1
                if twin < 0 or weights[merged[twin]] >= most:
                    table[slot], twin = node, -1
            if twin < 0:
                merged[node], leader[count] = count, node
                count += 1
            else:
                merged[node] = merged[twin]
            weights[merged[node]] += 1
        for node in range(count):
            for k in range(starts[leader[node]], starts[leader[node] + 1]):
                # Twins are all neighbours of a node or none is, so their leader speaks for them.
                if leader[merged[neighbours[k]]] == neighbours[k]:
                    new_neighbours[filled] = merged[neighbours[k]]
                    filled += 1
            new_starts[node + 1] = filled
    return arrays[0], arrays[1][:count + 1], arrays[2][:filled], arrays[3][:count]


def distances(
    const int32_t[::1] starts, const int32_t[::1] neighbours, int32_t source, barred=False
):
    """Each node's distance from `source`; negative where no path avoids the `barred` nodes."""
    cdef Py_ssize_t n = starts.shape[0] - 1, head = 0, tail = 1, k
    cdef int32_t node
    result = np.full(n, -1, np.int32)
    result[barred] = -2
    cdef int32_t[::1] distance = result, queue = np.empty(n, np.int32)
    with nogil:
        queue[0], distance[source] = source, 0
        while head < tail:
            node = queue[head]
            head += 1
            for k in range(starts[node], starts[node + 1]):
                if distance[neighbours[k]] == -1:
                    distance[neighbours[k]], queue[tail] = distance[node] + 1, neighbours[k]
                    tail += 1
    return result


def find_sinks(
    const int32_t[::1] starts, const int32_t[::1] rows, const int32_t[::1] entries,
    const double[::1] values, double negligible
):
    """A mask of the columns whose other entries are `negligible` beside their diagonal."""
    cdef Py_ssize_t n = starts.shape[0] - 1, column, k
    cdef double own, others
    result = np.empty(n, np.uint8)
    cdef unsigned char[::1] is_sink = result
    with nogil:
        for column in range(n):
            own = others = 0
            for k in range(starts[column], starts[column + 1]):
                if rows[k] == column:
                    own = fabs(values[entries[k]])
                else:
                    others += fabs(values[entries[k]])
            is_sink[column] = others < negligible * own
    return result.view(bool)


def symmetrize(
    const int32_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] starts,
    const int32_t[::1] rows, const int32_t[::1] entries, const double[::1] values,
    const unsigned char[::1] left_out, double tolerance
):
    """A `scale` such that diag(scale) A is symmetric, or None. Nodes `left_out` get zero.

    It takes the pattern by rows, and by columns as `transpose` gives it.
    """
    cdef Py_ssize_t n = left_out.shape[0], head = 0, tail = 0, root, a, b
    cdef int32_t node, other, in_row, in_column
    result = np.zeros(n)
    cdef double[::1] scale = result
    cdef int32_t[::1] queue = np.empty(n, np.int32)
    cdef double here, there
    cdef bint found = True
    with nogil:
        for root in range(n):
            if scale[root] == 0 and not left_out[root]:
                scale[root], queue[tail] = 1, root
                tail += 1
            while head < tail and found:
                node = queue[head]
                head += 1
                a, b = indptr[node], starts[node]
                while found and (a < indptr[node + 1] or b < starts[node + 1]):
                    in_row = indices[a] if a < indptr[node + 1] else n
                    in_column = rows[b] if b < starts[node + 1] else n
                    other = min(in_row, in_column)
                    here = scale[node] * values[a] if in_row == other else 0
                    there = values[entries[b]] if in_column == other else 0
                    a += in_row == other
                    b += in_column == other
                    if left_out[other]:
                        continue
                    if scale[other] == 0 and there != 0:
                        scale[other], queue[tail] = here / there, other
                        tail += 1
                        found = 1e-80 < fabs(scale[other]) < 1e80  # so that products stay in range
                    else:
                        found = fabs(here - scale[other] * there) <= tolerance * fabs(here)
            if not found:
                break
    return result if found else None


def is_symmetric_under(
    const int32_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] mirrors,
    const double[::1] values, const double[::1] scale, double tolerance
):
    """Whether diag(scale) A is symmetric. `mirrors` has the place of each entry's mirror image."""
    cdef Py_ssize_t row, k
    cdef double here, there
    cdef bint holds = True
    with nogil:
        for row in range(scale.shape[0]):
            for k in range(indptr[row], indptr[row + 1]):
                here, there = scale[row] * values[k], scale[indices[k]] * values[mirrors[k]]
                holds &= fabs(here - there) <= tolerance * fabs(here)
            if not holds:
                break
    return holds


def gather_entries(Py_ssize_t n, const int32_t[::1] rows, const int32_t[::1] columns):
    """The (indptr, indices) of entries that may repeat, and where each of them went."""
    cdef Py_ssize_t total = rows.shape[0], k, row, count = 0, first
    cdef int32_t column
    arrays = np.zeros(n + 1, np.int32), np.empty(total, np.int32), np.empty(total, np.int32)
    cdef int32_t[::1] indptr = arrays[0], indices = arrays[1], positions = arrays[2]
    cdef int32_t[::1] cursor = np.zeros(n + 2, np.int32), by_row = np.empty(total, np.int32)
    cdef int32_t[::1] place = np.full(n, -1, np.int32)
    with nogil:
        for k in range(total):
            cursor[rows[k] + 2] += 1
        for row in range(n):
            cursor[row + 2] += cursor[row + 1]
        for k in range(total):
            by_row[cursor[rows[k] + 1]] = k
            cursor[rows[k] + 1] += 1
        for row in range(n):
            first = count
            for k in range(cursor[row], cursor[row + 1]):
                column = columns[by_row[k]]
                if place[column] < first:
                    place[column], indices[count] = count, column
                    count += 1
            if count > first:
                sort(&indices[first], count - first)
            for k in range(first, count):
                place[indices[k]] = k
            for k in range(cursor[row], cursor[row + 1]):
                positions[by_row[k]] = place[columns[by_row[k]]]
            indptr[row + 1] = count
    return arrays[0], arrays[1][:count].copy(), arrays[2]
