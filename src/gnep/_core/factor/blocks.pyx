"""Batched elimination of many small blocks of one shape; see block_loops.h."""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t

from ..aligned cimport aligned

import numpy as np

ctypedef const int32_t* Index
ctypedef Py_ssize_t Size


cdef extern from "block_loops.h" nogil:
    enum: LANES

    ctypedef struct Group:
        Size size, neighbours, entries, slots, schur_size, schur_operations, members
        int uniform
        Index entry_slots, crossing, lower, upper, operation_starts, operations, schur
        Index sources, nodes, border_nodes, targets
        double* factors
        double* forwarded

    void factor_batches(Group*, Size, Size, const double*, const double*, double*, double*)
    void forward_batches(Group*, Size, Size, const double*, double*, double*)
    void backward_batches(Group*, Size, Size, const double*, double*, double*)

cdef enum:
    LEAST_THREADED_SLOTS = 4096  # less work is done before a second thread has woken


cdef class BlockGroup:
    """The factors of a group's blocks.

    The batches are cut into as many slices as `border` has rows, and each slice adds to its own
    row, so that sums do not depend on the number of threads.
    """

    cdef Group group
    cdef Size batches
    cdef list kept
    cdef double[::1] factors, forwarded
    cdef double[:, ::1] work

    def __init__(self, program, Size members, sources, nodes, border_nodes, targets):
        cdef Group* g = &self.group
        self.kept, self.batches = [], len(nodes)
        g.size, g.neighbours, g.entries = nodes.shape[1], border_nodes.shape[1], sources.shape[1]
        g.slots, g.members, g.uniform = len(program.crossing), members, len(border_nodes) == 1
        g.schur_size, g.schur_operations = targets.shape[1], len(program.schur)
        g.entry_slots, g.crossing = self.keep(program.entry_slots), self.keep(program.crossing)
        g.lower, g.upper = self.keep(program.lower), self.keep(program.upper)
        g.operation_starts = self.keep(program.operation_starts)
        g.operations, g.schur = self.keep(program.operations), self.keep(program.schur)
        g.sources, g.nodes = self.keep(sources), self.keep(nodes)
        g.border_nodes, g.targets = self.keep(border_nodes), self.keep(targets)
        self.factors = np.empty(LANES * (self.batches * g.slots + 1))
        self.forwarded = np.empty(LANES * (self.batches * g.size + 1))
        g.factors, g.forwarded = aligned(&self.factors[0]), aligned(&self.forwarded[0])
        self.work = np.empty((0, 1))

    cdef Index keep(self, array) except? NULL:
        cdef const int32_t[::1] flat = np.ascontiguousarray(array, np.int32).reshape(-1)
        self.kept.append(flat)
        return &flat[0] if flat.shape[0] else NULL

    cdef int team(self, int threads, Size slices) except -1:
        cdef Group* g = &self.group
        if self.work.shape[0] < threads:
            rows = max(g.schur_size, g.size + g.neighbours)
            self.work = np.empty((threads, LANES * (rows + 2)))
        return 1 if self.batches * g.slots < LEAST_THREADED_SLOTS else min(threads, slices)

    def factor(
        self, const double[::1] values, const double[::1] diagonal, double[:, ::1] border,
        int threads
    ):
        cdef Size slices = border.shape[0], count = self.batches, s
        cdef const double* entries = &values[0] if values.shape[0] else NULL
        threads = self.team(threads, slices)
        for s in prange(slices, nogil=True, schedule="static", num_threads=threads):
            factor_batches(
                &self.group, s * count // slices, (s + 1) * count // slices, entries, &diagonal[0],
                aligned(&self.work[threadid(), 0]), &border[s, 0]
            )

    def forward(self, const double[::1] rhs, double[:, ::1] border, int threads):
        cdef Size slices = border.shape[0], count = self.batches, s
        threads = self.team(threads, slices)
        for s in prange(slices, nogil=True, schedule="static", num_threads=threads):
            forward_batches(
                &self.group, s * count // slices, (s + 1) * count // slices, &rhs[0],
                aligned(&self.work[threadid(), 0]), &border[s, 0]
            )

    def backward(self, const double[::1] border, double[::1] out, int threads):
        cdef Size count = self.batches, s
        threads = self.team(threads, count)
        for s in prange(threads, nogil=True, schedule="static", num_threads=threads):
            backward_batches(
                &self.group, s * count // threads, (s + 1) * count // threads, &border[0],
                aligned(&self.work[threadid(), 0]), &out[0]
            )
