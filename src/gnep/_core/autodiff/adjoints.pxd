from libc.stdint cimport int32_t

from .formulas cimport Formulas
from .nodes cimport Buffer, Pool, Term, constant
from .walks cimport Walk


cdef enum:
    DENSE_GAIN = 8  # a dense product is kept while it does at most so many times the needed work

# What has been added under one key: a number, and a list of terms that are not constant.
ctypedef struct Tally:
    double number
    int32_t last
    int32_t touched

ctypedef struct Addend:
    Term term
    int32_t previous


cdef class Adjoints:
    cdef Walk walk
    cdef Pool pool
    cdef Py_ssize_t columns
    cdef char* active
    cdef Tally* tallies
    cdef int32_t* touched
    cdef Py_ssize_t touched_count, addend_count
    cdef Buffer addends, scratch
    cdef int add_term(self, int32_t key, Term weight) except -1
    cdef Term sum_of(self, Tally tally) except *
    cdef int propagate(self, Py_ssize_t k, Term weight) except -1
    cdef int propagate_row(self, Py_ssize_t product, Py_ssize_t entry, Term weight) except -1
    cdef Formulas result(self, Py_ssize_t size, pools)


cdef inline int add(Adjoints adjoints, int32_t key, Term weight) except -1:
    cdef Tally* tally = &adjoints.tallies[key]
    if not tally.touched:
        tally.touched = True
        adjoints.touched[adjoints.touched_count] = key
        adjoints.touched_count += 1
    if weight.source != 0:
        return adjoints.add_term(key, weight)
    tally.number += weight.scale
    return 0


cdef inline int take(Adjoints adjoints, int32_t key, Term* total) except -1:
    """Find the sum under a key, which is then empty again."""
    cdef Tally tally = adjoints.tallies[key]
    adjoints.tallies[key] = Tally(0, 0, False)
    total[0] = constant(tally.number) if tally.last == 0 else adjoints.sum_of(tally)
    return 0
