"""Multifrontal LU and LDL' factorization in a fixed order, on BLAS.

Subtrees go to threads whole, and the fronts above them are shared out by tiles. Tiles and sums are
the same for any number of threads, and so is the answer.
"""

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from ..aligned cimport aligned

import numpy as np

from gnep import _clock

ctypedef const double* In
ctypedef const int32_t* Index
ctypedef Py_ssize_t Size


cdef extern from "multifrontal_loops.h" nogil:
    enum: LANES
    enum: WIDE_TILE
    unsigned flush_subnormals()
    void restore_subnormals(unsigned)
    void factor_strip(double*, double*, Size, Size, int, int, double*)
    void store_panel(In, Size, Size, In, double*)
    Size tile_width(Size, int)
    Size column_offset(Size, Size, int)
    void add_to_panels(In, Size, Size, Index, double*, double*, Size, int)
    void add_to_update(In, Size, Size, Index, double*, Size, Size, Size, Size, int)
    void forward_front(In, Size, Size, Index, Size, In, double*, double*)
    void backward_front(In, Size, Size, Index, Size, double*, double*)

cdef enum:
    TILE_ROWS = 192  # of a panel, in one matrix product
    LEAST_DEPTH_FOR_THREADS = 32  # a shallower product is over before a thread has woken
    # Multiplications between looks at the clock. A look takes the GIL, so some 10 ms lie between.
    WORK_BETWEEN_LOOKS = 200_000_000
    FRONT_OVERHEAD = 10_000  # what a front costs apart from its multiplications, in the same unit

STRIP_WIDTH = LANES

ctypedef struct Front:
    Size number
    Size first  # the position of its first pivot in the order of elimination
    Size pivots
    Size rest  # its other rows, which are those of its update
    Size ld  # the leading dimension of its panels, L and U
    double* L
    double* U
    double* update  # its Schur complement, or contribution block
    double* own  # the memory of the thread that factors it
    bint on_caller  # that thread is the one that called `factor`


cdef inline void subtract_product(
    int rows, int columns, int depth, double* A, double* B, int ld, double keep, double* C, int ldc
) noexcept nogil:
    """C = keep C - A B'."""
    cdef double minus_one = -1
    cdef char plain = b"N", transposed = b"T"
    dgemm(&plain, &transposed, &rows, &columns, &depth, &minus_one, A, &ld, B, &ld, &keep, C, &ldc)


def update_sizes(const int64_t[::1] rows, bint symmetric):
    """The numbers stored for each front's update, given its number of rows."""
    result = np.zeros(rows.shape[0], np.int64)
    cdef int64_t[::1] sizes = result
    cdef Size s
    for s in range(rows.shape[0]):
        if rows[s]:
            sizes[s] = column_offset(rows[s], rows[s] - 1, symmetric) + rows[s]
    return result


cdef class Multifrontal:
    """The factors for one `FrontTree`."""

    cdef const int32_t[::1] order, first, rows, solve_rows, places, child_starts, children, top
    cdef const int32_t[::1] lower_starts, upper_starts
    cdef const int32_t[:, ::1] lower, upper, tasks
    cdef const int64_t[::1] row_starts, panel_starts, update_offsets, task_rows
    cdef double[::1] lower_memory, upper_memory, shared_memory, inverse_pivots, x, scale
    cdef double[:, ::1] own_memory, work
    cdef double* lower_factor
    cdef double* upper_factor
    cdef const double* values
    cdef const double* diagonal
    cdef const double* row_scale
    cdef Size n, panel_size, widest
    cdef bint symmetric, stopped
    cdef double work_since_look
    cdef object tree, stacks, interruption

    def __init__(self, tree):
        self.tree = tree
        self.order, self.first, self.n = tree.order, tree.first, len(tree.order)
        self.row_starts, self.rows, self.places = tree.row_starts, tree.rows, tree.places
        self.child_starts, self.children = tree.child_starts, tree.children
        self.tasks, self.top, self.task_rows = tree.tasks, tree.top, tree.task_rows
        self.solve_rows, self.panel_starts = tree.solve_rows, tree.panel_starts
        self.panel_size, self.widest = tree.panel_size, tree.widest
        self.upper_starts, self.upper = tree.row_entries
        self.lower_memory = np.empty(tree.panel_starts[len(tree.first) - 1] + LANES)
        self.lower_factor = aligned(&self.lower_memory[0])
        self.inverse_pivots, self.scale = np.empty(self.n + 1), np.ones(self.n)
        self.x = np.empty(tree.task_rows[len(tree.tasks)] + 1)
        self.work = np.empty((0, 1))

    cdef int make_room(self, int threads) except -1:
        """Allocate what a factorization works in, unless the last one's memory serves."""
        stacks = self.tree.symmetric_stacks if self.symmetric else self.tree.general_stacks
        if stacks is not self.stacks or self.own_memory.shape[0] < threads:
            self.stacks = None  # in case an allocation fails
            self.update_offsets = stacks.offsets
            self.shared_memory = np.empty(stacks.shared_size + LANES)
            self.own_memory = np.empty((threads, 2 * self.panel_size + stacks.own_size + LANES))
            self.stacks = stacks
        return 0

    def factor(
        self, const double[::1] values, const double[::1] diagonal, const double[::1] row_scale,
        int threads
    ):
        """Factor A + diag(diagonal); as LDL' if `row_scale`, which makes it symmetric, is given."""
        cdef Size t, s
        cdef unsigned mode
        self.symmetric = row_scale is not None
        if self.symmetric:
            self.row_scale = &row_scale[0]
        elif self.upper_factor == NULL:
            self.lower_starts, self.lower = self.tree.column_entries
            self.upper_memory = np.empty(self.lower_memory.shape[0])
            self.upper_factor = aligned(&self.upper_memory[0])
        self.make_room(threads)
        self.values, self.diagonal = &values[0] if values.shape[0] else NULL, &diagonal[0]
        self.stopped, self.work_since_look = False, 0
        # A lone task stays on the calling thread, which alone can look at the clock.
        cdef int team = threads if self.tasks.shape[0] > 1 else 1
        for t in prange(self.tasks.shape[0], nogil=True, schedule="dynamic", num_threads=team):
            mode = flush_subnormals()
            for s in range(self.tasks[t, 0], self.tasks[t, 1] + 1):
                self.factor_front(s, threadid(), 1)
            restore_subnormals(mode)
        with nogil:
            mode = flush_subnormals()
            for t in range(self.top.shape[0]):
                self.factor_front(self.top[t], 0, threads)
            restore_subnormals(mode)
        if self.stopped:
            interruption, self.interruption = self.interruption, None
            raise interruption

    def read_pivots(self, const Py_ssize_t[::1] nodes, double[::1] out):
        """Write the inverse of unknown i's pivot, as an LU would have it, into out[nodes[i]]."""
        cdef Size i
        for i in range(self.n):
            out[nodes[self.order[i]]] = self.inverse_pivots[i] * self.scale[i]

    cdef inline bint goes_on(self, bint on_caller, double work) noexcept nogil:
        """Whether to do this `work`. Only the calling thread can see the clock and Ctrl-C."""
        if on_caller and not self.stopped:
            self.work_since_look += work
            if self.work_since_look > WORK_BETWEEN_LOOKS:
                self.look()
        return not self.stopped

    cdef void look(self) noexcept with gil:
        self.work_since_look = 0
        try:
            _clock.look()
        except BaseException as interruption:
            self.interruption, self.stopped = interruption, True

    cdef inline double* update_of(self, Size s, double* own) noexcept nogil:
        if self.update_offsets[s] < 0:
            return &self.shared_memory[-1 - self.update_offsets[s]]
        return own + 2 * self.panel_size + self.update_offsets[s]

    cdef inline Size pivots_among(self, Size child, Size pivots) noexcept nogil:
        """How many of a child's rows are pivots of its parent."""
        cdef int64_t k = self.row_starts[child]
        while k < self.row_starts[child + 1] and self.places[k] < pivots:
            k += 1
        return k - self.row_starts[child]

    cdef void factor_front(self, Size s, int thread, int threads) noexcept nogil:
        cdef Front f
        cdef double* own = aligned(&self.own_memory[thread, 0])
        cdef Size tile, tiles, width
        cdef double* inverses = &self.inverse_pivots[self.first[s]]
        f.number, f.first, f.pivots = s, self.first[s], self.first[s + 1] - self.first[s]
        f.on_caller = thread == 0
        if f.pivots == 0 or not self.goes_on(f.on_caller, FRONT_OVERHEAD):
            return
        f.rest = self.row_starts[s + 1] - self.row_starts[s]
        f.ld = (f.pivots + f.rest + LANES - 1) // LANES * LANES
        f.L, f.U, f.update, f.own = own, own + f.ld * f.pivots, self.update_of(s, own), own
        self.assemble(&f)
        self.factor_panels(&f, 0, f.pivots, threads)

        width = tile_width(f.rest, self.symmetric)
        tiles = (f.rest + width - 1) // width
        if threads > 1 and f.rest > WIDE_TILE:
            for tile in prange(tiles, schedule="dynamic", num_threads=threads):
                self.update_tile(&f, tile * width, width, threadid() == 0)
        else:
            for tile in range(tiles):
                self.update_tile(&f, tile * width, width, f.on_caller)
        if self.stopped:
            return
        store_panel(f.L, f.ld, f.pivots, NULL, self.lower_factor + self.panel_starts[s])
        if not self.symmetric:
            store_panel(f.U, f.ld, f.pivots, inverses, self.upper_factor + self.panel_starts[s])

    cdef void assemble(self, Front* f) noexcept nogil:
        """Fill the panels from the matrix and from the children's updates."""
        cdef Size j, k, c, child, node
        cdef double* column
        cdef double scale
        memset(f.L, 0, (1 if self.symmetric else 2) * f.ld * f.pivots * sizeof(double))
        for j in range(f.pivots):
            node = self.order[f.first + j]
            scale = self.row_scale[node] if self.symmetric else 1
            self.scale[f.first + j] = scale
            # If symmetric, the pivot's row serves as its column.
            column = (f.L if self.symmetric else f.U) + j * f.ld
            for k in range(self.upper_starts[f.first + j], self.upper_starts[f.first + j + 1]):
                column[self.upper[k, 1]] = scale * self.values[self.upper[k, 0]]
            f.L[j * f.ld + j] = column[j] + scale * self.diagonal[node]
            if not self.symmetric:
                column = f.L + j * f.ld
                for k in range(self.lower_starts[f.first + j], self.lower_starts[f.first + j + 1]):
                    column[self.lower[k, 1]] = self.values[self.lower[k, 0]]
        for c in range(self.child_starts[f.number], self.child_starts[f.number + 1]):
            child = self.children[c]
            add_to_panels(
                self.update_of(child, f.own), self.row_starts[child + 1] - self.row_starts[child],
                self.pivots_among(child, f.pivots), &self.places[self.row_starts[child]], f.L, f.U,
                f.ld, self.symmetric
            )

    cdef void factor_panels(self, Front* f, Size left, Size right, int threads) noexcept nogil:
        """Factor columns left..right-1 by halves, so that nearly all work is matrix products."""
        cdef Size corner = left * f.ld + left, middle, tile, tiles
        if self.stopped:
            return
        if right - left <= LANES:
            factor_strip(
                f.L + corner, f.U + corner, f.ld, f.ld - left, right - left, self.symmetric,
                &self.inverse_pivots[f.first + left]
            )
            return
        middle = left + (right - left + 2 * LANES - 1) // (2 * LANES) * LANES
        self.factor_panels(f, left, middle, threads)
        tiles = (f.ld - middle + TILE_ROWS - 1) // TILE_ROWS
        if threads > 1 and tiles > 1 and middle - left >= LEAST_DEPTH_FOR_THREADS:
            for tile in prange(tiles, schedule="dynamic", num_threads=threads):
                self.panel_tile(f, left, middle, right, middle + tile * TILE_ROWS, threadid() == 0)
        else:
            for tile in range(tiles):
                self.panel_tile(f, left, middle, right, middle + tile * TILE_ROWS, f.on_caller)
        self.factor_panels(f, middle, right, threads)

    cdef void panel_tile(
        self, Front* f, Size left, Size middle, Size right, Size row, bint on_caller
    ) noexcept nogil:
        cdef Size height = min(<Size>TILE_ROWS, f.ld - row), ld = f.ld
        cdef Size width = min(right, row + height) - middle, depth = middle - left
        cdef double* L = f.L + left * ld
        cdef double* U = f.U + left * ld
        cdef double products = 1 if self.symmetric else 2
        if not self.goes_on(on_caller, products * height * width * depth):
            return
        cdef unsigned mode = flush_subnormals()
        subtract_product(height, width, depth, L + row, U + middle, ld, 1, L + depth * ld + row, ld)
        if not self.symmetric:
            subtract_product(
                height, width, depth, U + row, L + middle, ld, 1, U + depth * ld + row, ld
            )
        restore_subnormals(mode)

    cdef void update_tile(self, Front* f, Size left, Size width, bint on_caller) noexcept nogil:
        """Up to `width` columns, from `left` on, of what the front passes to its parent."""
        cdef Size right = min(left + width, f.rest), top = left if self.symmetric else 0, c, child
        if not self.goes_on(on_caller, <double>(f.rest - top) * width * f.pivots):
            return
        cdef unsigned mode = flush_subnormals()
        subtract_product(
            f.rest - top, right - left, f.pivots, f.L + f.pivots + top, f.U + f.pivots + left,
            f.ld, 0, f.update + column_offset(f.rest, left, self.symmetric) + top, f.rest - top
        )
        for c in range(self.child_starts[f.number], self.child_starts[f.number + 1]):
            child = self.children[c]
            add_to_update(
                self.update_of(child, f.own), self.row_starts[child + 1] - self.row_starts[child],
                self.pivots_among(child, f.pivots), &self.places[self.row_starts[child]], f.update,
                f.pivots, f.rest, left, right, self.symmetric
            )
        restore_subnormals(mode)

    cdef inline void forward(self, Size s, double* work) noexcept nogil:
        forward_front(
            self.lower_factor + self.panel_starts[s], self.first[s],
            self.first[s + 1] - self.first[s], &self.solve_rows[self.row_starts[s]],
            self.row_starts[s + 1] - self.row_starts[s], &self.inverse_pivots[0], &self.x[0], work
        )

    cdef inline void backward(self, Size s, double* factor, double* work) noexcept nogil:
        backward_front(
            factor + self.panel_starts[s + 1], self.first[s], self.first[s + 1] - self.first[s],
            &self.solve_rows[self.row_starts[s]], self.row_starts[s + 1] - self.row_starts[s],
            &self.x[0], work
        )

    cdef inline void load(self, Size first, Size last, In rhs) noexcept nogil:
        cdef Size i
        for i in range(self.first[first], self.first[last + 1]):
            self.x[i] = self.scale[i] * rhs[self.order[i]]

    cdef inline void unload(self, Size first, Size last, double* out) noexcept nogil:
        cdef Size i
        for i in range(self.first[first], self.first[last + 1]):
            out[self.order[i]] = self.x[i]

    def solve(self, const double[::1] rhs, double[::1] out, int threads):
        """Solve forwards in the subtrees, both ways in the top, and backwards in the subtrees.

        Each subtree has its own copy of the rows above it, at the end of x.
        """
        cdef Size t, s, k, count = self.tasks.shape[0]
        cdef double* upper = self.lower_factor if self.symmetric else self.upper_factor
        cdef double* work
        cdef Index above
        cdef unsigned mode
        if self.work.shape[0] < threads:
            # The slack aligns each thread's row, and keeps it off the next one's cache lines.
            self.work = np.empty((threads, self.widest + 4 * LANES))
        for t in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
            mode, work = flush_subnormals(), aligned(&self.work[threadid(), 0])
            self.load(self.tasks[t, 0], self.tasks[t, 1], &rhs[0])
            for k in range(self.task_rows[t], self.task_rows[t + 1]):
                self.x[k] = 0
            for s in range(self.tasks[t, 0], self.tasks[t, 1] + 1):
                self.forward(s, work)
            restore_subnormals(mode)
        with nogil:
            mode, work = flush_subnormals(), aligned(&self.work[0, 0])
            for t in range(self.top.shape[0]):
                self.load(self.top[t], self.top[t], &rhs[0])
            for t in range(count):
                above = &self.rows[self.row_starts[self.tasks[t, 1]]]
                for k in range(self.task_rows[t], self.task_rows[t + 1]):
                    self.x[above[k - self.task_rows[t]]] += self.x[k]
            for t in range(self.top.shape[0]):
                self.forward(self.top[t], work)
            for t in range(self.top.shape[0] - 1, -1, -1):
                self.backward(self.top[t], upper, work)
                self.unload(self.top[t], self.top[t], &out[0])
            restore_subnormals(mode)
        for t in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
            mode, work = flush_subnormals(), aligned(&self.work[threadid(), 0])
            above = &self.rows[self.row_starts[self.tasks[t, 1]]]
            for k in range(self.task_rows[t], self.task_rows[t + 1]):
                self.x[k] = self.x[above[k - self.task_rows[t]]]
            for s in range(self.tasks[t, 1], self.tasks[t, 0] - 1, -1):
                self.backward(s, upper, work)
            self.unload(self.tasks[t, 0], self.tasks[t, 1], &out[0])
            restore_subnormals(mode)
