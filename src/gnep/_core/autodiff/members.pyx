"""Doing for every member of a population what is written down for one.

An address is three integers (offset, stride, table). Member i's place is offset + i * stride,
or, where table is not negative, offset + lookup[table, i]. A negative entry of lookup means
that the member has no such place.
"""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.stdlib cimport free, malloc, qsort

import numpy as np

from ..sparse.csr import allocate


cdef extern from "member_loops.h" nogil:
    enum: LANES

    ctypedef struct Address:
        int64_t offset, stride, table

    ctypedef struct Instruction:
        pass

    ctypedef struct Program:
        const Instruction* code
        Py_ssize_t length, count
        const double** sources
        const Address* loads
        const Address* stores
        const int32_t* lookup
        double* out

    void run_members(const Program*, Py_ssize_t, Py_ssize_t, double*, double*)

# Members that one thread takes at a time. Sums are kept per share, whatever the threads.
cdef enum:
    SHARE = 1024


def run(
    const unsigned char[::1] code, Py_ssize_t registers,
    list arrays, const int32_t[::1] array_of_load, const int64_t[:, ::1] loads,
    const int64_t[:, ::1] stores, const int32_t[:, ::1] lookup, double[::1] out,
    Py_ssize_t sum_count, int threads
):
    """Run the code for each member, and return the sums that stores of stride 0 make.

    Stores through a table add to `out`, and others overwrite it.
    """
    cdef Py_ssize_t count = lookup.shape[1], shares = (count + SHARE - 1) // SHARE, share, k
    cdef const double[::1] array
    starts = np.empty(len(arrays), np.uintp)
    for k in range(len(arrays)):
        array = arrays[k]
        starts[k] = <uintptr_t> &array[0] if array.shape[0] else 0
    cdef const unsigned char[::1] sources = np.append(starts[array_of_load], starts[:1]).view("B")
    partial = np.zeros((shares, sum_count + 1))
    cdef double[:, ::1] sums = partial
    cdef Program program
    program.code = <Instruction*> &code[0]
    program.length = code.shape[0] // sizeof(Instruction)
    program.count = count
    program.sources = <const double**> &sources[0] if sources.shape[0] else NULL
    program.loads = <Address*> &loads[0, 0] if loads.shape[0] else NULL
    program.stores = <Address*> &stores[0, 0]
    program.lookup = &lookup[0, 0] if lookup.shape[0] else NULL
    program.out = &out[0]

    cdef char* work
    cdef int failures = 0
    for share in prange(shares, nogil=True, schedule="dynamic", num_threads=min(threads, shares)):
        work = <char*> malloc(registers * LANES * sizeof(double) + 64)
        if work == NULL:
            failures += 1
        else:
            run_members(
                &program, share * SHARE, min((share + 1) * SHARE, count),
                <double*> (work + 64 - <uintptr_t> work % 64), &sums[share, 0]
            )
            free(work)
    if failures:
        raise MemoryError("no memory is left to evaluate a population")
    return partial[:, :sum_count].sum(axis=0)


cdef inline int64_t place(
    const Address* at, const int32_t* lookup, Py_ssize_t count, Py_ssize_t member
) noexcept nogil:
    if at.table < 0:
        return at.offset + member * at.stride
    cdef int32_t index = lookup[at.table * count + member]
    return -1 if index < 0 else at.offset + index


cdef int compare(const void* a, const void* b) noexcept nogil:
    return (<const int32_t*> a)[0] - (<const int32_t*> b)[0]


cdef Py_ssize_t tidy(int32_t* row, Py_ssize_t length, int32_t* to) noexcept nogil:
    """Move a row to `to`, sorted and without repeats, and return its new length."""
    cdef Py_ssize_t k, j, kept = 0
    cdef int32_t column
    cdef bint ascending = True
    for k in range(1, length):
        ascending &= row[k - 1] < row[k]
    if ascending and row == to:
        return length
    if length > 32 and not ascending:
        qsort(row, length, sizeof(int32_t), compare)
    elif not ascending:
        for k in range(1, length):
            column, j = row[k], k
            while j and row[j - 1] > column:
                row[j] = row[j - 1]
                j -= 1
            row[j] = column
    for k in range(length):
        if kept == 0 or row[k] != to[kept - 1]:
            to[kept] = row[k]
            kept += 1
    return kept


cdef void visit(
    const int64_t[:, ::1] entries, const int32_t[:, ::1] lookup, int32_t* cursor, int32_t* indices
) noexcept nogil:
    """Advance each entry's row cursor, and write its column there if `indices` is given."""
    cdef Py_ssize_t count = lookup.shape[1], member, k, row, column
    cdef const Address* pairs = <Address*> &entries[0, 0]
    if lookup.shape[0] == 0:
        visit_evenly_spaced(pairs, entries.shape[0], count, cursor, indices)
        return
    for member in range(count):
        for k in range(entries.shape[0]):
            row = place(&pairs[2 * k], &lookup[0, 0], count, member)
            column = place(&pairs[2 * k + 1], &lookup[0, 0], count, member)
            if row >= 0 and column >= 0:
                if indices != NULL:
                    indices[cursor[row]] = column
                cursor[row] += 1


cdef void visit_evenly_spaced(
    const Address* pairs, Py_ssize_t entries, Py_ssize_t count, int32_t* cursor, int32_t* indices
) noexcept nogil:
    """`visit` without tables: one row of the template at a time, for a few members at a time."""
    cdef Py_ssize_t first = 0, last, begin, end, member, k, at
    cdef Address row
    while first < count:
        last, begin = min(first + 64, count), 0
        while begin < entries:
            row, end = pairs[2 * begin], begin + 1
            while end < entries and pairs[2 * end].offset == row.offset:
                end += 1
            for member in range(first, last):
                at = cursor[row.offset + member * row.stride]
                cursor[row.offset + member * row.stride] = at + end - begin
                if indices != NULL:
                    for k in range(begin, end):
                        indices[at + k - begin] = (
                            pairs[2 * k + 1].offset + member * pairs[2 * k + 1].stride
                        )
            begin = end
        first = last


def stamp(Py_ssize_t rows, list templates, int threads=1):
    """The (indptr, indices) of the pattern that templates (entries, lookup) cover.

    An entry is a row's address followed by a column's. Rows that arrive in order are not sorted.
    """
    templates = [(e, lookup) for e, lookup in templates if len(e) and lookup.shape[1]]
    room = sum([len(e) * lookup.shape[1] for e, lookup in templates])
    arrays = allocate(rows + 2, np.int32, threads), allocate(room + 1, np.int32, threads)
    cdef int32_t[::1] cursor = arrays[0], indices = arrays[1]
    cdef const int64_t[:, ::1] entries
    cdef const int32_t[:, ::1] table
    cdef Py_ssize_t row, begin = 0, end
    for entries, table in templates:
        with nogil:
            visit(entries, table, &cursor[2], NULL)
    for row in range(rows):
        cursor[row + 2] += cursor[row + 1]
    # cursor[i + 1] walks along row i, and so ends as the start of row i + 1.
    for entries, table in templates:
        with nogil:
            visit(entries, table, &cursor[1], &indices[0])
    with nogil:
        for row in range(rows):
            end = cursor[row + 1]
            cursor[row + 1] = cursor[row] + tidy(
                &indices[begin], end - begin, &indices[cursor[row]]
            )
            begin = end
    return arrays[0][:rows + 1], arrays[1][:cursor[rows]]


def locate(
    const int32_t[::1] indptr, const int32_t[::1] indices, const int64_t[:, ::1] entries,
    const int32_t[:, ::1] lookup
):
    """Where each of a template's entries lies in the pattern: a row per entry."""
    cdef Py_ssize_t count = lookup.shape[1], member, k, row, column, low, high, middle
    found = np.empty((entries.shape[0], count), np.int32)
    if found.size == 0:
        return found
    cdef int32_t[:, ::1] positions = found
    cdef const int32_t* table = &lookup[0, 0] if lookup.shape[0] else NULL
    cdef const Address* pairs = <Address*> &entries[0, 0]
    with nogil:
        for member in range(count):
            for k in range(entries.shape[0]):
                row = place(&pairs[2 * k], table, count, member)
                column = place(&pairs[2 * k + 1], table, count, member)
                if row < 0 or column < 0:
                    positions[k, member] = -1
                    continue
                low, high = indptr[row], indptr[row + 1] - 1
                while low < high:
                    middle = (low + high) // 2
                    if indices[middle] < column:
                        low = middle + 1
                    else:
                        high = middle
                positions[k, member] = low
    return found
