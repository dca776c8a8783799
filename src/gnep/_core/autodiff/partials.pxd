from .nodes cimport Node, Pool, Term


cdef bint is_flat(Node* node, Py_ssize_t operand) noexcept
cdef Term partial(Pool pool, Node* node, int operand) except *
cdef Term chain(Pool pool, Term a, Term b) except *
cdef Term common_guard(Pool pool, Term* terms, Py_ssize_t count) except *
cdef Term guarded_sum(Pool pool, Term* terms, Py_ssize_t count) except *
