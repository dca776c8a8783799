"""What an .nl file states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gnep._autodiff import Formulas, Program, Symbols, fold, jacobian
from gnep._problems.nl.graph import Graph
from gnep._typing import Indices, Mask, Vector


@dataclass(eq=False)
class Model:
    """Rows `linear @ x + offset + g(x)`: the constraints, and then the objective if there is one.

    g is zero except in `nonlinear_rows`, where it is the graph's nodes `roots`.
    """

    linear: sp.csr_array  #: Without stored zeros.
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
    def x(self) -> Formulas:
        """The variables, as the first symbols of any longer vector."""
        return Symbols.vector(self.variables)

    @cached_property
    def nonlinear(self) -> Formulas:
        """g(x), in the nonlinear rows alone."""
        return self.graph.formulas(self.x, self.roots)

    @cached_property
    def _nonlinear_values(self) -> Program:
        return Program(fold(self.nonlinear), self.x)

    def rows_at(self, x: Vector) -> Vector:
        values: Vector = self.linear @ x + self.offset
        if len(self.roots):
            values[self.nonlinear_rows] += self._nonlinear_values(x)
        return values

    def nonlinear_slopes_at(self, x: Vector) -> sp.coo_array:
        """The Jacobian of g, with an entry wherever it may have one."""
        slopes = jacobian(self.nonlinear, self.x)
        places = self.nonlinear_rows[slopes.row_indices()], slopes.indices
        return sp.coo_array((Program(slopes.entries, self.x)(x), places), self.linear.shape)
