"""The derivative of each elementwise function, and the products and sums of the chain rule.

A branch that `where` or `maximum` does not take may be undefined, and zero times NaN is NaN. So a
derivative through a branch is a KEEP node, whose condition moves outside any product or sum.
"""

from libc.math cimport M_2_SQRTPI, M_LN2, M_LN10

from . cimport operations as op
from .formulas cimport Formulas, blank
from .nodes cimport (
    constant, is_constant, is_node, is_zero, node_of, operands_of, same, scaled, whole
)


cdef inline Term unary(Pool pool, int operation, Term x) except *:
    return pool.apply(operation, x, x)


cdef inline Term times(Pool pool, Term a, Term b) except *:
    return pool.apply(op.OP_MULTIPLY, a, b)


cdef inline Term inverse(Pool pool, Term x) except *:
    return pool.apply(op.OP_DIVIDE, constant(1), x)


cdef inline Term minus(Pool pool, Term a, Term b) except *:
    return pool.add(a, scaled(b, -1))


cdef Term one_minus_square(Pool pool, Term x) except *:
    """In factors, which keep their digits near x = 1."""
    return times(pool, minus(pool, constant(1), x), pool.add(constant(1), x))


cdef Term logistic_slope(Pool pool, Term x) except *:
    """Unlike s (1 - s), this keeps both tails."""
    return times(pool, unary(pool, op.OP_EXPIT, x), unary(pool, op.OP_EXPIT, scaled(x, -1)))


cdef bint is_flat(Node* node, Py_ssize_t operand) noexcept:
    """Whether a node is constant in one of its terms, but for jumps."""
    if node.operation == op.OP_KEEP:
        return operand == 0
    if node.operation == op.OP_COPYSIGN:
        return operand == 1
    return is_indicator(node.operation) or node.operation in (op.OP_SIGN, op.OP_FLOOR, op.OP_CEIL)


cdef inline bint is_indicator(int operation) noexcept:
    return operation in (
        op.OP_STEP, op.OP_LESS, op.OP_LESS_EQUAL, op.OP_EQUAL, op.OP_NOT_EQUAL, op.OP_LOGICAL_AND,
        op.OP_LOGICAL_OR, op.OP_LOGICAL_NOT,
    )


cdef Term partial(Pool pool, Node* node, int operand) except *:
    """The derivative of an elementwise node in one of its terms."""
    cdef Term value = whole(node), x = operands_of(node)[operand]
    cdef int operation = node.operation
    if node.count == 2:
        return binary_partial(pool, operation, value, x, operands_of(node)[1 - operand], operand)
    if operation == op.OP_SQUARE:
        return scaled(x, 2)
    if operation == op.OP_SQRT:
        return scaled(inverse(pool, value), 0.5)
    if operation == op.OP_CBRT:
        return scaled(inverse(pool, times(pool, value, value)), 1.0 / 3)
    if operation == op.OP_FABS:
        return unary(pool, op.OP_SIGN, x)
    if operation == op.OP_EXP:
        return value
    if operation == op.OP_EXPM1:
        return unary(pool, op.OP_EXP, x)
    if operation == op.OP_LOG:
        return inverse(pool, x)
    if operation == op.OP_LOG2:
        return scaled(inverse(pool, x), 1 / M_LN2)
    if operation == op.OP_LOG10:
        return scaled(inverse(pool, x), 1 / M_LN10)
    if operation == op.OP_LOG1P:
        return inverse(pool, pool.add(x, constant(1)))
    if operation == op.OP_EXPIT:
        return logistic_slope(pool, x)
    if operation == op.OP_ERF or operation == op.OP_ERFC:
        value = unary(pool, op.OP_EXP, scaled(times(pool, x, x), -1))
        return scaled(value, M_2_SQRTPI if operation == op.OP_ERF else -M_2_SQRTPI)
    return trigonometric_partial(pool, operation, value, x)


cdef Term trigonometric_partial(Pool pool, int operation, Term value, Term x) except *:
    if operation == op.OP_SIN:
        return unary(pool, op.OP_COS, x)
    if operation == op.OP_COS:
        return scaled(unary(pool, op.OP_SIN, x), -1)
    if operation == op.OP_TAN:
        return pool.add(times(pool, value, value), constant(1))
    if operation == op.OP_ARCSIN or operation == op.OP_ARCCOS:
        value = inverse(pool, unary(pool, op.OP_SQRT, one_minus_square(pool, x)))
        return value if operation == op.OP_ARCSIN else scaled(value, -1)
    if operation == op.OP_ARCTAN:
        return inverse(pool, pool.add(times(pool, x, x), constant(1)))
    if operation == op.OP_SINH:
        return unary(pool, op.OP_COSH, x)
    if operation == op.OP_COSH:
        return unary(pool, op.OP_SINH, x)
    if operation == op.OP_TANH:
        return scaled(logistic_slope(pool, scaled(x, 2)), 4)
    if operation == op.OP_ARCSINH:
        return inverse(pool, pool.apply(op.OP_HYPOT, x, constant(1)))
    if operation == op.OP_ARCCOSH:
        return inverse(pool, unary(pool, op.OP_SQRT, scaled(one_minus_square(pool, x), -1)))
    if operation == op.OP_ARCTANH:
        return inverse(pool, one_minus_square(pool, x))
    return constant(0)  # the rest are constant between their jumps


cdef Term binary_partial(
    Pool pool, int operation, Term value, Term x, Term other, bint second
) except *:
    """The derivative in x, which is the first operand or the second."""
    cdef Term part
    if operation == op.OP_MULTIPLY or operation == op.OP_TIMES:
        return other
    if operation == op.OP_DIVIDE:
        return times(pool, scaled(value, -1), inverse(pool, x)) if second else inverse(pool, other)
    if operation == op.OP_POWER and second:
        # At a base of zero the power does not change, though the logarithm is infinite.
        part = times(pool, value, unary(pool, op.OP_LOG, other))
        return pool.apply(op.OP_KEEP, value, part)
    if operation == op.OP_POWER:
        part = pool.apply(op.OP_POWER, x, pool.add(other, constant(-1)))
        return pool.apply(op.OP_KEEP, other, times(pool, other, part))
    if operation == op.OP_KEEP and second:
        return pool.apply(op.OP_KEEP, other, constant(1))
    if operation == op.OP_MAXIMUM:
        return if_larger(pool, x, other)
    if operation == op.OP_MINIMUM:
        return if_larger(pool, other, x)
    if operation == op.OP_FMAX or operation == op.OP_FMIN:
        # These ignore an operand that is NaN, so they are told by which one they equal.
        part = pool.add(constant(1), scaled(pool.apply(op.OP_EQUAL, x, other), -0.5))
        return pool.apply(op.OP_KEEP, pool.apply(op.OP_EQUAL, x, value), part)
    if operation == op.OP_LOGADDEXP:
        return unary(pool, op.OP_EXPIT, minus(pool, x, other))
    if operation == op.OP_HYPOT:
        return pool.apply(op.OP_DIVIDE, x, value)
    if operation == op.OP_ARCTAN2:
        part = pool.add(times(pool, x, x), times(pool, other, other))
        return pool.apply(op.OP_DIVIDE, scaled(other, -1) if second else other, part)
    if operation == op.OP_FMOD:
        return pool.apply(op.OP_DIVIDE, minus(pool, value, other), x) if second else constant(1)
    if operation == op.OP_COPYSIGN and not second:
        return times(pool, unary(pool, op.OP_SIGN, x), pool.apply(operation, constant(1), other))
    return constant(0)


cdef Term if_larger(Pool pool, Term a, Term b) except *:
    """One where a > b, a half at a tie, and NaN where either is."""
    cdef Term step = pool.apply(op.OP_STEP, a, b)
    return pool.apply(op.OP_KEEP, step, step)


cdef inline bint is_guarded(Term a) noexcept:
    return is_node(a) and node_of(a).operation == op.OP_KEEP


cdef inline Term guard_of(Term a) noexcept:
    return operands_of(node_of(a))[0]


cdef inline Term unguarded(Term a) noexcept:
    return scaled(operands_of(node_of(a))[1], a.scale) if is_guarded(a) else a


cdef Term chain(Pool pool, Term a, Term b) except *:
    """The product of two derivatives."""
    if is_constant(a):
        return scaled(b, a.scale)
    if is_constant(b):
        return scaled(a, b.scale)
    if not is_guarded(a) and not is_guarded(b):
        return times(pool, a, b)
    cdef Term guard = guard_of(a if is_guarded(a) else b)
    if is_guarded(b) and not same(guard, guard_of(b)):
        guard = pool.apply(op.OP_LOGICAL_AND, guard, guard_of(b))
    return pool.apply(op.OP_KEEP, guard, times(pool, unguarded(a), unguarded(b)))


def chained(Formulas a not None, Formulas b not None):
    """The products of two vectors of derivatives, entry by entry."""
    if a.size != b.size:
        raise ValueError(f"{a.size} formulas do not fit {b.size}")
    cdef Pool pool = Pool()
    cdef Formulas made = blank(a.size, None)
    cdef Py_ssize_t k
    for k in range(made.size):
        made.terms[k] = chain(pool, a.terms[k], b.terms[k])
    made.pools = pool, a.pools, b.pools
    return made


cdef Term guarded_sum(Pool pool, Term* terms, Py_ssize_t count) except *:
    """The sum of some derivatives, which this overwrites."""
    cdef Term guard = common_guard(pool, terms, count) if count > 1 else constant(1)
    return pool.apply(op.OP_KEEP, guard, pool.sum(terms, count))


cdef Term common_guard(Pool pool, Term* terms, Py_ssize_t count) except *:
    """A condition that holds where that of any of the derivatives does: the sum of their sizes."""
    cdef Py_ssize_t k, distinct = 0
    cdef Term last = constant(0)
    for k in range(count):
        if is_guarded(terms[k]):
            distinct += guard_of(terms[k]).source != last.source
            last = guard_of(terms[k])
        elif not is_zero(terms[k]):
            return constant(1)
    if distinct < 2:
        return last
    cdef Node* total = pool.node(op.OP_SUM, distinct)
    distinct, last = 0, constant(0)
    for k in range(count):
        if is_guarded(terms[k]) and guard_of(terms[k]).source != last.source:
            last = guard_of(terms[k])
            operands_of(total)[distinct] = size_of(pool, last)
            distinct += 1
    return whole(total)


cdef Term size_of(Pool pool, Term guard) except *:
    """A term that is zero where the guard is, and nowhere negative."""
    if is_node(guard) and is_indicator(node_of(guard).operation):
        return whole(node_of(guard))
    return unary(pool, op.OP_FABS, guard)
