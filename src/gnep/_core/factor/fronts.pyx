"""The symbolic side of the multifrontal factorization: which rows each front has, and where."""

from libc.stdint cimport int32_t, int64_t

from ..sorting cimport sort

import numpy as np

# Where an update lies: on one of a thread's two stacks, on one of two shared stacks, or, for the
# root of a task, in shared memory of its own.
cdef enum:
    OWN = 0
    SHARED = 2
    LASTING = 4


cdef inline double cost(double pivots, double rest) noexcept nogil:
    """Rough nanoseconds for a front in one factorization and a few solves.

    The terms are for the front itself, its padded panels, its multiplications, the assembly of its
    update into its parent, and the indexing of its rows.
    """
    cdef double stored = pivots * (pivots + 2 * rest + 14)
    cdef double products = pivots * (pivots * pivots / 3 + rest * (pivots + rest))
    return 500 + 2.5 * stored + 0.1 * products + 0.8 * rest * rest + 10 * rest


def amalgamate(const int32_t[::1] parent, const int32_t[::1] pivots, const int32_t[::1] rest):
    """Merge fronts into their parents where that saves time, and number the rest in postorder.

    The last front is the root. Returns each old front's new one, and the new parents and costs.
    """
    cdef int32_t count = parent.shape[0], root = count - 1, s, p, total
    cdef int32_t[::1] merged = np.array(pivots), into = np.arange(count, dtype=np.int32)
    cdef int32_t[::1] size = np.ones(count, np.int32), free = np.zeros(count, np.int32)
    result = np.empty(count, np.int32)
    cdef int32_t[::1] number = result
    with nogil:
        for s in range(root):
            p = parent[s]
            # Merging into the root would undo the choice of what comes last.
            if p != root and cost(merged[s] + merged[p], rest[p]) <= (
                cost(merged[s], rest[s]) + cost(merged[p], rest[p])
            ):
                merged[p] += merged[s]
                into[s] = p
                size[s] -= 1
            size[p] += size[s]
        total = size[root]
        # Going down, each subtree takes the highest numbers that its parent has left.
        number[root], free[root] = total - 1, total - 1
        for s in range(root - 1, -1, -1):
            p = into[parent[s]]
            if into[s] != s:
                into[s], number[s] = p, number[p]
            else:
                number[s] = free[s] = free[p] - 1
                free[p] -= size[s]
    arrays = np.full(total, -1, np.int32), np.zeros(total)
    cdef int32_t[::1] new_parent = arrays[0]
    cdef double[::1] costs = arrays[1]
    for s in range(count):
        if into[s] == s:
            costs[number[s]] = cost(merged[s], rest[s])
            if s != root:
                new_parent[number[s]] = number[parent[s]]
    return result, *arrays


def subtree_sums(const int32_t[::1] parent, const double[::1] values):
    """For each front in postorder, the sum of `values` over its subtree."""
    result = np.array(values)
    cdef double[::1] sums = result
    cdef Py_ssize_t s
    for s in range(parent.shape[0] - 1):
        sums[parent[s]] += sums[s]
    return result


def find_rows(
    const int32_t[::1] starts, const int32_t[::1] neighbours, const int32_t[::1] order,
    const int32_t[::1] position, const int32_t[::1] first,
    const int32_t[::1] child_starts, const int32_t[::1] children
):
    """The sorted positions of each front's rows below its pivots first[s]..first[s + 1] - 1."""
    cdef Py_ssize_t n = order.shape[0], count = first.shape[0] - 1, s, i, c
    cdef int64_t k, used = 0
    cdef int32_t row
    row_starts, found = np.zeros(count + 1, np.int64), np.empty(8 * n, np.int32)
    cdef int64_t[::1] begin = row_starts
    cdef int32_t[::1] rows = found, seen_by = np.full(n, -1, np.int32)
    with nogil:
        for s in range(count):
            if used + n > rows.shape[0]:
                with gil:
                    rows = found = np.resize(found, 2 * rows.shape[0])
            for c in range(child_starts[s], child_starts[s + 1]):
                for k in range(begin[children[c]], begin[children[c] + 1]):
                    row = rows[k]
                    if row >= first[s + 1] and seen_by[row] != s:
                        seen_by[row], rows[used] = s, row
                        used += 1
            for i in range(first[s], first[s + 1]):
                for k in range(starts[order[i]], starts[order[i] + 1]):
                    row = position[neighbours[k]]
                    if row >= first[s + 1] and seen_by[row] != s:
                        seen_by[row], rows[used] = s, row
                        used += 1
            sort(&rows[begin[s]], used - begin[s])
            begin[s + 1] = used
    return row_starts, found[:used + 1].copy()


def place_children(
    const int32_t[::1] first, const int64_t[::1] row_starts, const int32_t[::1] rows,
    const int32_t[::1] child_starts, const int32_t[::1] children
):
    """For each row of each front, its place among the pivots and rows of the parent."""
    cdef Py_ssize_t count = first.shape[0] - 1, s, c
    cdef int64_t k
    result = np.zeros(rows.shape[0], np.int32)
    cdef int32_t[::1] places = result, local = np.empty(first[count], np.int32)
    with nogil:
        for s in range(count):
            number_front(s, first, row_starts, rows, local)
            for c in range(child_starts[s], child_starts[s + 1]):
                for k in range(row_starts[children[c]], row_starts[children[c] + 1]):
                    places[k] = local[rows[k]]
    return result


cdef inline void number_front(
    Py_ssize_t s, const int32_t[::1] first, const int64_t[::1] row_starts,
    const int32_t[::1] rows, int32_t[::1] local
) noexcept nogil:
    cdef int64_t k
    for k in range(first[s], first[s + 1]):
        local[k] = k - first[s]
    for k in range(row_starts[s], row_starts[s + 1]):
        local[rows[k]] = first[s + 1] - first[s] + k - row_starts[s]


def place_entries(
    const int32_t[::1] starts, const int32_t[::1] others, const int32_t[::1] entries,
    const int32_t[::1] order, const int32_t[::1] position, const int32_t[::1] first,
    const int64_t[::1] row_starts, const int32_t[::1] rows, bint with_diagonal
):
    """Where the entries beyond each pivot, along its column or row, lie in the front.

    Returns starts by pivot, and for each entry its number (`entries`, or with None its place in
    `others`) and its row of the panel.
    """
    cdef Py_ssize_t n = order.shape[0], s, i, k, used = 0
    cdef bint numbered = entries is not None
    cdef int32_t row
    arrays = np.zeros(n + 1, np.int32), np.empty((others.shape[0] + 1, 2), np.int32)
    cdef int32_t[::1] begin = arrays[0], local = np.zeros(n, np.int32)
    cdef int32_t[:, ::1] placed = arrays[1]
    with nogil:
        for s in range(first.shape[0] - 1):
            number_front(s, first, row_starts, rows, local)
            for i in range(first[s], first[s + 1]):
                for k in range(starts[order[i]], starts[order[i] + 1]):
                    row = position[others[k]]
                    if row + with_diagonal > i:
                        placed[used, 0], placed[used, 1] = entries[k] if numbered else k, local[row]
                        used += 1
                begin[i + 1] = used
    return arrays[0], arrays[1][:used + 1]


def stack_updates(
    const int32_t[::1] parent, const int64_t[::1] sizes, const int32_t[::1] task,
    const int32_t[::1] child_starts, const int32_t[::1] children
):
    """Give each front's update a place until its parent takes it.

    A front's task is a subtree's number, or -1 above the subtrees. Updates alternate between two
    stacks by depth, so that a parent's never has to move over its children's. Inside a subtree
    they lie in the thread's own memory. Returns the offsets, and the own and shared sizes.
    """
    cdef Py_ssize_t count = parent.shape[0], s, c, child
    cdef int64_t[4] top = [0, 0, 0, 0]  # by stack
    cdef int64_t[4] peak = [0, 0, 0, 0]
    cdef int64_t lasting = 0
    result = np.zeros(count, np.int64)
    cdef int64_t[::1] offsets = result
    cdef int32_t[::1] stack = np.zeros(count, np.int32), odd = np.zeros(count, np.int32)
    for s in range(count - 2, -1, -1):
        odd[s] = 1 - odd[parent[s]]
    for s in range(count):
        if task[s] >= 0 and (parent[s] < 0 or task[parent[s]] < 0):
            stack[s], offsets[s] = LASTING, lasting
            lasting += sizes[s]
        else:
            stack[s] = odd[s] + (SHARED if task[s] < 0 else OWN)
            offsets[s] = top[stack[s]]
            top[stack[s]] += sizes[s]
            peak[stack[s]] = max(peak[stack[s]], top[stack[s]])
        for c in range(child_starts[s], child_starts[s + 1]):
            child = children[c]
            if stack[child] != LASTING:
                top[stack[child]] -= sizes[child]
    cdef int64_t[5] base = [0, peak[OWN], 0, peak[SHARED], peak[SHARED] + peak[SHARED + 1]]
    for s in range(count):
        offsets[s] += base[stack[s]]
        if stack[s] >= SHARED:
            offsets[s] = -1 - offsets[s]  # negative marks shared memory
    return result, peak[OWN] + peak[OWN + 1], base[LASTING] + lasting


def redirect_rows(
    const int32_t[::1] first, const int64_t[::1] row_starts, const int32_t[::1] rows,
    const int32_t[:, ::1] tasks, const int64_t[::1] task_rows
):
    """`rows`, with those above each subtree (first front, root) replaced by its own copies."""
    cdef Py_ssize_t t, root
    cdef int64_t k
    result = np.array(rows)
    cdef int32_t[::1] redirected = result, copy = np.empty(first[first.shape[0] - 1], np.int32)
    with nogil:
        for t in range(tasks.shape[0]):
            root = tasks[t, 1]
            for k in range(row_starts[root], row_starts[root + 1]):
                copy[rows[k]] = task_rows[t] + k - row_starts[root]
            for k in range(row_starts[tasks[t, 0]], row_starts[root + 1]):
                if rows[k] >= first[root + 1]:
                    redirected[k] = copy[rows[k]]
    return result
