"""Stating a model's pairs as rows that Pyomo's .nl writer can write, while it writes them.

Pyomo's own transformation, `mpec.nl`, fails on several kinds of pair, and leaves its bounds on the
user's variables. The variables that are added here, the reader substitutes away again.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from pyomo.mpec import Complementarity

from gnep.pyomo._fixing import without_fixed
from gnep.pyomo._pairs import Pair, Side, read_pairs


@contextmanager
def pairs_as_rows(model: Any) -> Iterator[None]:
    """Inside, the model has plain blocks in place of its pairs. Afterwards it is as it was."""
    with ExitStack() as undo:
        with PauseGC():  # Many small objects are made, and none is garbage.
            _replace_pairs(model, undo)
        yield


def _replace_pairs(model: Any, undo: ExitStack) -> None:
    order = pyo.SortComponents.deterministic
    components = list(model.component_data_objects(Complementarity, active=True, sort=order))
    if not components:
        return
    for component in components:
        # After a solve by another solver, a pair still holds the rows that Pyomo made for it.
        for row in component.component_data_objects(pyo.Constraint, active=True):
            row.deactivate()
            undo.callback(row.activate)
    pairs, rows = without_fixed(read_pairs(components), model), _Rows(model, undo)
    for pair in pairs:
        rows.state(pair)
    for family in list(model.component_objects(Complementarity, active=True)):
        reclassify = family.parent_block().reclassify_component_type
        reclassify(family, pyo.Block)
        undo.callback(reclassify, family, Complementarity)


class _Rows:
    """Rows go on their pair's block, so that messages name it. The rest share lists, for speed."""

    def __init__(self, model: Any, undo: ExitStack) -> None:
        self._undo = undo
        self._variables = self._add(model, "auxiliary", pyo.VarList())
        self._copies = self._add(model, "auxiliary_equals", pyo.ConstraintList())

    def state(self, pair: Pair) -> None:
        block = pair.component
        if pair.is_equation:
            self._add(block, "row", pyo.Constraint(expr=(pair.row, 0)))
            return
        (lower, body, upper), row = pair.side, pair.row
        # A bound that moves is a constraint, and its multiplier takes up the row's force.
        if lower is not None and not pyo.is_fixed(lower):
            row, lower = row - self._multiplier(block, body - lower), None
        if upper is not None and not pyo.is_fixed(upper):
            row, upper = row + self._multiplier(block, upper - body), None
        self._complement(block, self._copy(Side(lower, body, upper), pair.owns_variable), row)

    def _multiplier(self, block: Any, slack: Any) -> Any:
        multiplier = self._variable(0, inf)
        self._complement(block, multiplier, slack)
        return multiplier

    def _copy(self, side: Side, with_own_bounds: bool) -> Any:
        """A bounded variable that equals the body. Its equation also gets the body written."""
        lb = -inf if side.lower is None else pyo.value(side.lower)
        ub = inf if side.upper is None else pyo.value(side.upper)
        if with_own_bounds:
            own_lb, own_ub = side.body.bounds
            lb = lb if own_lb is None else max(lb, own_lb)
            ub = ub if own_ub is None else min(ub, own_ub)
        copy = self._variable(lb, ub)
        with suppress(ArithmeticError, TypeError):  # The body may have no value at the start.
            copy.set_value(float(pyo.value(side.body, exception=False)), skip_validation=True)
        self._copies.add(copy == side.body)
        return copy

    def _complement(self, block: Any, variable: Any, row: Any) -> None:
        # The writer loses the constant of a complementary row, so that row is a variable alone.
        value = self._variables.add()
        self._add(block, "row", pyo.Constraint(expr=value == row))
        marked = self._add(block, "pair", pyo.Constraint(expr=value >= 0))
        # What the writer looks for: which bounds are finite, as two bits, and whose they are.
        marked._complementarity = variable.has_lb() + 2 * variable.has_ub()
        marked._vid = id(variable)

    def _variable(self, lb: float, ub: float) -> Any:
        variable = self._variables.add()
        variable.bounds = lb, ub
        return variable

    def _add(self, block: Any, name: str, component: Any) -> Any:
        block.add_component(unique_component_name(block, name), component)
        self._undo.callback(block.del_component, component)
        return component
