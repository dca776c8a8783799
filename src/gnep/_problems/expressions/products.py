"""Matrix products of expressions, with each other and with dense or sparse constants."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._autodiff import Formulas, multiply, sums
from gnep._problems.expressions.expression import (
    Expression,
    apply,
    as_expression,
    as_operand,
    check_labels,
    from_formulas,
    joint_scope,
    require_memory_for,
)
from gnep._problems.inputs import as_array, as_matrix
from gnep._sparse import Matrix
from gnep._typing import Array


def matmul(left: Any, right: Any) -> Expression:
    a, b = (part if sp.issparse(part) else as_operand(part) for part in (left, right))
    if not a.ndim or not b.ndim:
        raise ValueError("@ needs vectors or matrices on both sides; use * for a scalar")
    check_labels(joint_scope((a, b)), (left, right))
    inner = a.shape[-1]
    if inner != b.shape[-min(2, b.ndim)]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit in a matrix product")
    if a.ndim > 2 or b.ndim > 2:
        a, b = as_expression(a), as_expression(b)
        if b.ndim == 1:
            return (a * b).sum(-1)
        return (a[..., None] * (b[..., None, :, :] if a.ndim > 1 else b)).sum(-2)
    rows, columns = (a.shape[0] if a.ndim == 2 else 1), (b.shape[1] if b.ndim == 2 else 1)
    require_memory_for(rows * columns)
    if not isinstance(b, Expression) and not isinstance(a, Expression):
        b = as_expression(b.toarray() if sp.issparse(b) else b)
    if not isinstance(a, Expression):
        product = multiply(_constant(a.reshape(rows, inner)), b._formulas, columns)
    elif not isinstance(b, Expression):
        flipped = multiply(_constant(b.reshape(inner, columns).T), a.T._formulas, rows)
        product = flipped[np.arange(columns * rows).reshape(columns, rows).T]
    else:
        product = _of_expressions(a.reshape(rows, 1, inner), b.T.reshape(1, columns, inner))
    return from_formulas(product, a.shape[:-1] + b.shape[1:], joint_scope((a, b)))


def _constant(matrix: Any) -> Matrix | Array:
    what = "a matrix in an expression"
    return as_matrix(what, matrix) if sp.issparse(matrix) else as_array(what, matrix, copy=False)


def _of_expressions(rows: Expression, columns: Expression) -> Formulas:
    """The inner product of each row with each column."""
    count, inner = len(rows) * columns.shape[1], rows.shape[2]
    return sums((rows * columns)._formulas, inner * np.arange(count + 1))


def dot(left: Any, right: Any) -> Expression:
    a, b = (part if sp.issparse(part) else as_operand(part) for part in (left, right))
    check_labels(joint_scope((a, b)), (left, right))
    if not a.ndim or not b.ndim:
        return apply("multiply", a, b)
    return matmul(a, b) if b.ndim <= 2 else tensordot(a, b, (-1, -2))


def inner(left: Any, right: Any) -> Expression:
    a, b = as_operand(left), as_operand(right)
    return tensordot(a, b, (-1, -1)) if a.ndim and b.ndim else apply("multiply", a, b)


def outer(left: Any, right: Any) -> Expression:
    return apply("multiply", as_operand(left).reshape(-1, 1), as_operand(right).reshape(1, -1))


def tensordot(left: Any, right: Any, axes: Any = 2) -> Expression:
    a, b = as_operand(left), as_operand(right)
    ours, theirs = (range(-axes, 0), range(axes)) if np.isscalar(axes) else axes  # type: ignore
    count = np.size(ours)
    a, b = np.moveaxis(a, ours, range(-count, 0)), np.moveaxis(b, theirs, range(count))
    kept = a.ndim - count
    if a.shape[kept:] != b.shape[:count]:
        raise ValueError(f"the axes to sum have the shapes {a.shape[kept:]} and {b.shape[:count]}")
    length = int(np.prod(b.shape[:count]))
    product = matmul(a.reshape(-1, length), b.reshape(length, -1))
    return product.reshape(a.shape[:kept] + b.shape[count:])


def kron(left: Any, right: Any) -> Expression:
    a, b = as_expression(left), as_expression(right)
    require_memory_for(a.size * b.size)
    ours = np.kron(a._entries, np.ones(b.shape, int))
    theirs = np.kron(np.ones(a.shape, int), b._entries)
    return a._rearranged(ours) * b._rearranged(theirs)


def einsum(subscripts: str, *values: Any, optimize: Any = False) -> Expression:
    if not isinstance(subscripts, str) or "." in subscripts:
        raise TypeError("on expressions, einsum needs a string that names every axis")
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    letters = sorted(set(inputs) - {","})
    if not arrow:
        output = "".join(letter for letter in letters if inputs.count(letter) == 1)
    order = output + "".join(letter for letter in letters if letter not in output)
    product = as_expression(1)
    for axes, value in zip(inputs.split(","), values, strict=True):
        factor, own = as_expression(value), "".join(letter for letter in order if letter in axes)
        aligned = factor._rearranged(np.einsum(f"{axes}->{own}", factor._entries))
        product = product * aligned[tuple(slice(None) if k in own else None for k in order)]
    return product.sum(tuple(range(len(output), len(order))))
