"""Stating a model's pairs as rows that Pyomo's .nl writer can write, for the time of one solve.

Pyomo's own transformation, `mpec.nl`, fails on several kinds of pair, and leaves its bounds on the
user's variables. The variables that are added here, the reader substitutes away again.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.mpec import Complementarity

from gnep.pyomo._fixing import without_fixed
from gnep.pyomo._pairs import Pair, Side, read_pairs


@contextmanager
def pairs_as_rows(model: Any) -> Iterator[None]:
    """Inside, the model has plain blocks in place of its pairs. Afterwards it is as it was."""
    components = list(model.component_data_objects(Complementarity, active=True, sort=True))
    pairs = without_fixed(read_pairs(components), model)
    with ExitStack() as undo:
        for component in components:
            # After a solve by another solver, a pair still holds the rows that Pyomo made for it.
            for row in component.component_data_objects(pyo.Constraint, active=True):
                row.deactivate()
                undo.callback(row.activate)
        for pair in pairs:
            _Rows(pair.component, undo).state(pair)
        for family in list(model.component_objects(Complementarity, active=True)):
            reclassify = family.parent_block().reclassify_component_type
            reclassify(family, pyo.Block)
            undo.callback(reclassify, family, Complementarity)
        yield


class _Rows:
    """Adds to one pair's block, so that messages show the pair's name."""

    def __init__(self, block: Any, undo: ExitStack) -> None:
        self._block, self._undo = block, undo

    def state(self, pair: Pair) -> None:
        if pair.is_equation:
            self._add("row", pyo.Constraint(expr=(pair.row, 0)))
            return
        (lower, body, upper), row = pair.side, pair.row
        # A bound that moves is a constraint, and its multiplier takes up the row's force.
        if lower is not None and not pyo.is_fixed(lower):
            row, lower = row - self._multiplier(body - lower), None
        if upper is not None and not pyo.is_fixed(upper):
            row, upper = row + self._multiplier(upper - body), None
        self._complement(self._copy(Side(lower, body, upper), pair.owns_variable), row)

    def _multiplier(self, slack: Any) -> Any:
        multiplier = self._add("multiplier", pyo.Var(bounds=(0, None)))
        self._complement(multiplier, slack)
        return multiplier

    def _copy(self, side: Side, with_own_bounds: bool) -> Any:
        """A bounded variable that equals the body. Its equation also gets the body written."""
        lb = -inf if side.lower is None else pyo.value(side.lower)
        ub = inf if side.upper is None else pyo.value(side.upper)
        if with_own_bounds:
            own_lb, own_ub = side.body.bounds
            lb = lb if own_lb is None else max(lb, own_lb)
            ub = ub if own_ub is None else min(ub, own_ub)
        copy = self._add("side", pyo.Var(bounds=(lb, ub)))
        with suppress(ArithmeticError, TypeError):  # The body may have no value at the start.
            copy.set_value(float(pyo.value(side.body, exception=False)), skip_validation=True)
        self._add("side_is", pyo.Constraint(expr=copy == side.body))
        return copy

    def _complement(self, variable: Any, row: Any) -> None:
        # The writer loses the constant of a complementary row, so that row is a variable alone.
        value = self._add("value", pyo.Var())
        self._add("row", pyo.Constraint(expr=value == row))
        marked = self._add("pair", pyo.Constraint(expr=value >= 0))
        # What the writer looks for: which bounds are finite, as two bits, and whose they are.
        marked._complementarity = variable.has_lb() + 2 * variable.has_ub()
        marked._vid = id(variable)

    def _add(self, name: str, component: Any) -> Any:
        self._block.add_component(unique_component_name(self._block, name), component)
        self._undo.callback(self._block.del_component, component)
        return component
