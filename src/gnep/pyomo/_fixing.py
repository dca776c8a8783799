"""Which pairs drop out because their variable is fixed."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from gnep.pyomo._pairs import Pair


def without_fixed(pairs: list[Pair], model: Any) -> list[Pair]:
    """The pairs that still count. As in GAMS, a fixed variable takes its condition with it.

    The conditions stay if too few would be left without them, for then the user has freed other
    variables in exchange, as one does to calibrate.
    """
    if not any(pair.is_fixed for pair in pairs):
        return pairs
    needed = len(pairs) - _surplus(pairs, model)
    # A pair of a fixed variable and a free one may be the free one's, so it is the last to go.
    most = [pair for pair in pairs if pair.owns_variable or not pair.is_fixed]
    fewest = [pair for pair in most if not pair.is_fixed]
    return next((kept for kept in (fewest, most) if len(kept) >= needed), pairs)


def _surplus(pairs: list[Pair], model: Any) -> int:
    """How many more conditions than unknowns the model has."""
    constraints = model.component_data_objects(pyo.Constraint, active=True)
    equations = [constraint.expr for constraint in constraints if constraint.equality]
    terms = [*equations, *(pair.row for pair in pairs)]
    terms += [term for pair in pairs if not pair.is_equation for term in pair.side]
    named: dict[int, Any] = {}  # Spares walking a named expression at each use.
    unknowns = {
        id(variable)
        for term in terms
        if term is not None
        for variable in identify_variables(term, False, named)
        if variable.lb is None or variable.lb != variable.ub
    }
    unknowns |= {id(pair.side.body) for pair in pairs if pair.owns_variable}
    return len(equations) + len(pairs) - len(unknowns)
