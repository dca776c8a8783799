"""What an .nl file states."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gnep._problems.nl.derivatives import Entries, differentiate
from gnep._problems.nl.graph import Graph, evaluate
from gnep._typing import Indices, Mask, Vector


@dataclass(eq=False)
class Model:
    """Rows `linear @ x + offset + g(x)`: the constraints, and then the objective if there is one.

    g is zero except in `nonlinear_rows`, where it is the graph's nodes `roots`.
    """

    linear: Any  #: A `csr_array` without stored zeros.
    offset: Vector
    graph: Graph
    nonlinear_rows: Indices
    roots: Indices
    lb: Vector
    ub: Vector
    row_lb: Vector
    row_ub: Vector
    partner: Indices  #: For each constraint, the variable that it complements, or -1.
    maximize: bool = False
    start: Vector | None = None
    dual_start: Vector | None = None
    variable_names: list[str] | None = None
    row_names: list[str] | None = None

    @property
    def variables(self) -> int:
        return len(self.lb)

    @property
    def constraints(self) -> int:
        return len(self.partner)

    @property
    def has_objective(self) -> bool:
        return len(self.offset) > self.constraints

    def variable_name(self, index: int) -> str:
        return self.variable_names[index] if self.variable_names else f"x[{index}]"

    def row_name(self, index: int) -> str:
        return self.row_names[index] if self.row_names else f"c[{index}]"

    @cached_property
    def is_nonlinear_row(self) -> Mask:
        mask = np.zeros(len(self.offset), bool)
        mask[self.nonlinear_rows] = True
        return mask

    @cached_property
    def is_nonlinear_variable(self) -> Mask:
        mask = np.zeros(self.variables, bool)
        mask[self.graph.operands[self.graph.variable_operands()]] = True
        mask[self.roots[self.roots < self.variables]] = True
        return mask

    @cached_property
    def nonlinear(self) -> Any:
        """The CasADi function from x to g(x), in the nonlinear rows alone."""
        import casadi as ca

        x = ca.SX.sym("x", self.variables)
        return ca.Function("g", [x], [ca.densify(self.graph.expressions(x, self.roots))])

    @cached_property
    def nonlinear_jacobian(self) -> Entries:
        return differentiate(self.graph, self.roots, self.nonlinear)

    def rows_at(self, x: Vector) -> Vector:
        values: Vector = self.linear @ x + self.offset
        if len(self.roots):
            values[self.nonlinear_rows] += evaluate(self.nonlinear, x)
        return values
