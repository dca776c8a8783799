"""`numpy.linalg` on expressions."""

import operator
from functools import reduce
from typing import Any

import numpy as np

from gnep._problems.expressions.expression import (
    Expression,
    as_expression,
    as_operand,
    from_formulas,
)
from gnep._problems.expressions.products import matmul
from gnep._typing import Array

# Cofactors need no division, so they are right at a singular matrix too. Their cost is factorial.
_LARGEST_BY_COFACTORS = 5


def solve(matrix: Any, right: Any) -> Expression:
    a, b = _square("solve", matrix), as_expression(right)
    columns = b[:, None] if b.ndim == 1 else b
    if not b.ndim or columns.shape[-2] != a.shape[-1]:
        raise ValueError(f"the shapes {a.shape} and {b.shape} do not fit in np.linalg.solve")
    if isinstance(a, Expression):
        x = _smooth_like(_solve_by_reflections(a, columns), a, b)
    else:
        x = matmul(np.linalg.inv(a), columns)
    return x[..., 0] if b.ndim == 1 else x


def inv(matrix: Any) -> Expression:
    a = _square("inv", matrix)
    return solve(a, np.eye(a.shape[-1]))


def det(matrix: Any) -> Expression:
    a = as_expression(_square("det", matrix))
    size = a.shape[-1]
    if size <= _LARGEST_BY_COFACTORS:
        return _by_cofactors(a)
    # Each reflection changes the determinant's sign.
    pivots = [row[..., 0] for row in _triangular_rows(a, size)]
    return _smooth_like((-1) ** (size - 1) * reduce(operator.mul, pivots), a)


def matrix_power(matrix: Any, exponent: Any) -> Expression:
    a, exponent = as_expression(_square("matrix_power", matrix)), operator.index(exponent)
    if exponent < 0:
        return matrix_power(inv(a), -exponent)
    if exponent == 0:
        return as_expression(np.broadcast_to(np.eye(a.shape[-1]), a.shape))
    if exponent == 1:
        return a.copy()
    half = matrix_power(a, exponent // 2)
    return half @ half @ a if exponent % 2 else half @ half


def _square(name: str, matrix: Any) -> Expression | Array:
    a = as_operand(matrix)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError(f"np.linalg.{name} needs square matrices, not shape {a.shape}")
    if isinstance(a, Expression) and a._formulas.is_constant():
        return a._formulas.numbers().reshape(a.shape)
    return a


def _by_cofactors(a: Any) -> Expression:
    size = a.shape[-1]
    if size == 0:
        return as_expression(np.ones(a.shape[:-2]))
    others = np.nonzero(~np.eye(size, dtype=bool))[1].reshape(size, size - 1)
    minors = np.moveaxis(a[..., 1:, :][..., others], -2, -3)
    return (a[..., 0, :] * (-1.0) ** np.arange(size) * _by_cofactors(minors)).sum(-1)


def _triangular_rows(rest: Any, size: int) -> list[Any]:
    """The rows of R in Householder's QR factorization, each from its diagonal entry on.

    Unlike elimination, reflections are stable without choosing pivots by their values.
    """
    rows = []
    for _ in range(size - 1):
        column = rest[..., 0]
        length = np.copysign(np.linalg.norm(column, axis=-1, keepdims=True), column[..., :1])
        normal = np.concatenate([column[..., :1] + length, column[..., 1:]], axis=-1)
        # A column of zeros needs no reflection, and leaves a pivot of zero.
        divisor = length * normal[..., :1] + (length == 0)
        along = (normal[..., None] * rest[..., 1:]).sum(-2) / divisor
        rest = rest[..., 1:] - normal[..., None] * along[..., None, :]
        rows.append(np.concatenate([-length, rest[..., 0, :]], axis=-1))
        rest = rest[..., 1:, :]
    return [*rows, rest[..., 0, :]]


def _solve_by_reflections(a: Any, b: Any) -> Expression:
    size, batch = a.shape[-1], np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    joined = np.concatenate([np.broadcast_to(m, batch + m.shape[-2:]) for m in (a, b)], axis=-1)
    x = np.zeros_like(joined[..., size:])
    for k, row in reversed(list(enumerate(_triangular_rows(joined, size)))):
        known = (row[..., 1 : size - k, None] * x[..., k + 1 :, :]).sum(-2)
        x[..., k, :] = (row[..., size - k :] - known) / row[..., :1]
    return as_expression(x)


def _smooth_like(result: Expression, *operands: Expression) -> Expression:
    """The sign of a reflection jumps, but the result does not depend on it."""
    scope = result._scope._replace(smooth=all(operand._scope.smooth for operand in operands))
    return from_formulas(result._formulas.copy(), result.shape, scope)
