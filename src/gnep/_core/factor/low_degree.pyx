"""Eliminating the unknowns of low degree, in rounds of independent sets (Saad, 1996).

No two unknowns of a round are neighbours, so its rows are factored and solved in parallel.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t

import numpy as np

ctypedef const double* In
ctypedef const int32_t* Index
ctypedef Py_ssize_t Size


cdef extern from "low_degree_loops.h" nogil:
    ctypedef struct Rows:
        const int32_t* starts
        const int32_t* columns
        double* values

    void factor_rows(Size, Size, Rows*, Rows*, Rows*, Index, Index, In, double*, double*)
    void forward_rows(Size, Size, Rows*, Index, In, double*)
    void backward_rows(Size, Size, Rows*, Index, In, double*)


def eliminate(
    const int32_t[::1] starts, const int32_t[::1] neighbours, const int32_t[::1] names,
    const unsigned char[::1] chosen
):
    """Take an independent set out of a graph, and join the neighbours of each of its nodes.

    Returns the `names` of those neighbours, node after node, and the graph that is left.
    """
    cdef Size n = names.shape[0], node, k, j, left = 0, used = 0, listed = 0
    cdef int64_t degree, room = 1
    cdef int32_t other, far
    cdef int32_t[::1] number = np.empty(n, np.int32), seen_by = np.full(n, -1, np.int32)
    for node in range(n):
        degree = starts[node + 1] - starts[node]
        number[node] = -1 if chosen[node] else left
        left += not chosen[node]
        listed += degree * chosen[node]
        room += degree * degree if chosen[node] else degree
    arrays = np.empty(listed, np.int32), np.zeros(left + 1, np.int32), np.empty(room, np.int32)
    cdef int32_t[::1] around = arrays[0], new_starts = arrays[1], new_neighbours = arrays[2]
    listed = 0
    with nogil:
        for node in range(n):
            if chosen[node]:
                for k in range(starts[node], starts[node + 1]):
                    around[listed] = names[neighbours[k]]
                    listed += 1
                continue
            seen_by[node] = node
            for k in range(starts[node], starts[node + 1]):
                other = neighbours[k]
                if number[other] >= 0:
                    new_neighbours[used] = number[other]
                    used += seen_by[other] != node
                    seen_by[other] = node
                    continue
                for j in range(starts[other], starts[other + 1]):
                    far = neighbours[j]
                    new_neighbours[used] = number[far]
                    used += seen_by[far] != node
                    seen_by[far] = node
            new_starts[number[node] + 1] = used
    return arrays[0], arrays[1], arrays[2][:used]


def mirror_rows(
    const int32_t[::1] starts, const int32_t[::1] columns, const int32_t[::1] row_of,
    bint with_diagonal
):
    """The transpose of rows whose column c stands for row `row_of[c]`: its starts and columns.

    Its rows come out sorted. It is square, and can be given a full diagonal.
    """
    cdef Size n = row_of.shape[0], count = starts.shape[0] - 1, row, k, at
    arrays = (
        np.full(n + 2, with_diagonal, np.int32),
        np.empty(starts[count] + n * with_diagonal, np.int32),
    )
    cdef int32_t[::1] cursor = arrays[0], mirrored = arrays[1]
    with nogil:
        cursor[0] = cursor[1] = 0
        for k in range(starts[count]):
            cursor[row_of[columns[k]] + 2] += 1
        for row in range(n):
            cursor[row + 2] += cursor[row + 1]
        for row in range(count):
            if with_diagonal:
                mirrored[cursor[row + 1]] = row
                cursor[row + 1] += 1
            for k in range(starts[row], starts[row + 1]):
                at = row_of[columns[k]] + 1
                mirrored[cursor[at]] = row
                cursor[at] += 1
    return arrays[0][:n + 1], arrays[1]


cdef inline Rows rows_of(
    const int32_t[::1] starts, const int32_t[::1] columns, const double[::1] values
):
    if columns.shape[0] == 0:
        return Rows(&starts[0], NULL, NULL)
    return Rows(&starts[0], &columns[0], <double*>&values[0])


cdef class PartialLU:
    """The rows of L and U for one `Elimination`. Those of U in the core are its Schur complement.

    The last stage is the core. A stage's rows are cut into shares for the threads.
    """

    cdef Rows L, U
    cdef const int32_t[::1] node, shares, stages
    cdef Index pivot_rows
    cdef double[::1] inverse_pivots
    cdef double[:, ::1] work
    cdef object plan, lower_values
    cdef readonly object upper_values

    def __init__(self, plan):
        cdef const int32_t[::1] pivot_rows = plan.pivot_rows
        self.plan, self.node = plan, plan.order
        self.pivot_rows = &pivot_rows[0] if pivot_rows.shape[0] else NULL
        self.shares, self.stages = plan.shares, plan.stages
        self.lower_values = np.empty(len(plan.lower[1]))
        self.upper_values = np.empty(len(plan.upper[1]))
        self.L = rows_of(plan.lower[0], plan.lower[1], self.lower_values)
        self.U = rows_of(plan.upper[0], plan.upper[1], self.upper_values)
        self.inverse_pivots, self.work = np.empty(len(plan.order)), np.empty((0, 1))

    def factor(self, const double[::1] values, const double[::1] diagonal, int threads):
        """Factor A + diag(diagonal), but leave the core's part of the diagonal out."""
        cdef Rows A = rows_of(self.plan.indptr, self.plan.indices, values)
        cdef Size core = self.stages.shape[0] - 2, stage, share, first, last, team
        if self.work.shape[0] < threads:
            self.work = np.zeros((threads, self.node.shape[0]))
        with nogil:
            for stage in range(core + 1):
                first, last = self.stages[stage], self.stages[stage + 1]
                team = max(1, min(threads, last - first))
                for share in prange(first, last, schedule="dynamic", num_threads=team):
                    factor_rows(
                        self.shares[share], self.shares[share + 1], &A, &self.L, &self.U,
                        &self.node[0], self.pivot_rows, NULL if stage == core else &diagonal[0],
                        &self.inverse_pivots[0], &self.work[threadid(), 0]
                    )

    def read_pivots(self, double[::1] out):
        """Write the inverse of each eliminated unknown's pivot into its entry of `out`."""
        cdef Size row
        for row in range(self.shares[self.stages[self.stages.shape[0] - 2]]):
            out[self.node[row]] = self.inverse_pivots[row]

    def forward(self, const double[::1] rhs, double[::1] x, int threads):
        """Solve with L. That leaves the core's right-hand side in its entries of x."""
        cdef Size stage, share, first, last, team
        with nogil:
            for stage in range(self.stages.shape[0] - 1):
                first, last = self.stages[stage], self.stages[stage + 1]
                team = max(1, min(threads, last - first))
                for share in prange(first, last, schedule="dynamic", num_threads=team):
                    forward_rows(
                        self.shares[share], self.shares[share + 1], &self.L, &self.node[0],
                        &rhs[0], &x[0]
                    )

    def backward(self, double[::1] x, int threads):
        """Solve with U, once the core's entries of x are its solution."""
        cdef Size stage, share, first, last, team
        with nogil:
            for stage in range(self.stages.shape[0] - 3, -1, -1):
                first, last = self.stages[stage], self.stages[stage + 1]
                team = max(1, min(threads, last - first))
                for share in prange(first, last, schedule="dynamic", num_threads=team):
                    backward_rows(
                        self.shares[share], self.shares[share + 1], &self.U, &self.node[0],
                        &self.inverse_pivots[0], &x[0]
                    )
