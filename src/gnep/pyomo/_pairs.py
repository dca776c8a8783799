"""What a Pyomo `Complementarity` says."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
)


class Side(NamedTuple):
    """`lower <= body <= upper`. A bound may be None, and may hold variables."""

    lower: Any
    body: Any
    upper: Any

    @property
    def bounds(self) -> int:
        return (self.lower is not None) + (self.upper is not None)


class Pair(NamedTuple):
    """`row` is positive only where `side` is at its lower bound, and negative only at its upper."""

    component: Any
    side: Side
    row: Any
    #: Whether the side's body is a variable that no other pair has, so its own bounds count too.
    owns_variable: bool = False
    #: Whether the row was stated as an equation, which holds wherever the side is.
    is_equation: bool = False
    #: Whether the user fixed the variable that the pair is written for.
    is_fixed: bool = False


def read_pairs(components: list[Any]) -> list[Pair]:
    taken: set[int] = set()
    return [_read(component, taken) for component in components]


def is_variable(term: Any) -> bool:
    return hasattr(term, "is_variable_type") and term.is_variable_type()


def _read(component: Any, taken: set[int]) -> Pair:
    for equation, other in (component._args, component._args[::-1]):
        if isinstance(equation, EqualityExpression):
            side, row = _side(other), equation.arg(0) - equation.arg(1)
            return Pair(component, side, row, is_equation=True, is_fixed=_is_fixed(side))

    def is_available(side: Side) -> bool:
        return is_variable(side.body) and not side.body.fixed and id(side.body) not in taken

    other, side = map(_side, component._args)
    if side.bounds + other.bounds != 2:
        raise RuntimeError(
            f"the pair {component.name} must have exactly two bounds: an inequality on each side, "
            f"or a double inequality on one side and a plain expression on the other"
        )
    # Of two inequalities Pyomo prefers the second for the variable, and so do we.
    if other.bounds == 2 or (other.bounds == 1 and is_available(other) and not is_available(side)):
        side, other = other, side
    row, is_fixed = other.body, _is_fixed(side)
    if other.bounds:
        slack = other.upper - other.body if other.lower is None else other.body - other.lower
        row = -slack if side.lower is None else slack
        is_fixed |= _is_fixed(other)
    owns_variable = is_available(side)
    if owns_variable:
        taken.add(id(side.body))
    return Pair(component, side, row, owns_variable, is_fixed=is_fixed)


def _side(term: Any) -> Side:
    if isinstance(term, RangedExpression):
        return Side(*term.args)
    if not isinstance(term, InequalityExpression):
        return Side(None, term, None)
    small, large = term.args
    if not pyo.is_fixed(small):
        return Side(None, small, large) if pyo.is_fixed(large) else Side(0, large - small, None)
    if is_variable(small) and pyo.is_fixed(large) and not is_variable(large):
        return Side(None, small, large)
    return Side(small, large, None)


def _is_fixed(side: Side) -> bool:
    return is_variable(side.body) and side.body.fixed
