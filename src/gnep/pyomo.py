"""Importing this module registers gnep with Pyomo's `SolverFactory`. It is optional.

`SolverFactory("gnep")` works without it wherever the `gnep` command is on the PATH. With it, the
command is also found in an environment that is not activated, and pairs with a double inequality
work, which Pyomo 6.11 cannot write for any solver.
"""

import shutil
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.expr.relational_expr import RangedExpression, RelationalExpression
from pyomo.mpec import Complementarity, complements
from pyomo.solvers.plugins.solvers.ASL import ASL

__all__: list[str] = []


@pyo.SolverFactory.register("gnep", doc="Complementarity problems, solved by gnep")
class _Solver(ASL):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "gnep"})
        self._metasolver = False
        self.options.solver = "gnep"

    def _default_executable(self) -> str | None:
        beside = shutil.which("gnep", path=sysconfig.get_path("scripts"))
        return beside or super()._default_executable()

    def solve(self, *arguments: Any, **keywords: Any) -> Any:
        if not (arguments and isinstance(arguments[0], BlockData)):
            return super().solve(*arguments, **keywords)
        with _boxes_as_bounds(arguments[0]):
            return super().solve(*arguments, **keywords)


@contextmanager
def _boxes_as_bounds(model: Any) -> Iterator[None]:
    """Stand in for each pair `l <= G <= u`, F with a variable in [l, u] that equals G.

    Pyomo writes that pair as a one-sided one, and the variable's two bounds count all the same.
    The reader substitutes the variable away again where G is one of the model's own.
    """
    boxes = []
    for pair in model.component_data_objects(Complementarity, active=True):
        for box, other in (pair._args, pair._args[::-1]):
            if isinstance(box, RangedExpression) and not isinstance(other, RelationalExpression):
                boxes.append((pair, *box.args, other))
    if not boxes:
        yield
        return

    block, index = pyo.Block(concrete=True), range(len(boxes))
    model.add_component(unique_component_name(model, "gnep_boxes"), block)
    try:
        block.v, block.equal = pyo.Var(index), pyo.Constraint(index)
        rules = {}
        for k, (pair, lower, body, upper, other) in enumerate(boxes):
            v = block.v[k]
            v.bounds = pyo.value(lower), pyo.value(upper)
            v.set_value(pyo.value(body, exception=False), skip_validation=True)
            block.equal[k] = v == body
            rules[k] = complements(other >= 0, v >= pyo.value(lower))
            pair.deactivate()
        block.pairs = Complementarity(index, rule=lambda _, k: rules[k])
        yield
    finally:
        model.del_component(block)
        for pair, *_ in boxes:
            pair.activate()
