from .nodes cimport Term


cdef class Formulas:
    cdef Term* terms
    cdef Py_ssize_t size
    cdef object pools


cdef Formulas blank(Py_ssize_t size, pools)
cdef Formulas as_formulas(value)
