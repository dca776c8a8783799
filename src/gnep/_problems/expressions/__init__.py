"""Symbolic arrays that behave as NumPy's do, over the formulas of `gnep._autodiff`."""

from gnep._problems.expressions import functions  # noqa: F401  (fills NumPy's dispatch table)
from gnep._problems.expressions.expression import (
    Expression,
    ExpressionLike,
    Relation,
    as_expression,
)

__all__ = ["Expression", "ExpressionLike", "Relation", "as_expression"]
