"""A model's complementarity conditions, as a row of the model for each variable."""

from dataclasses import dataclass, field

import numpy as np

from gnep._problems.nl.model import Model
from gnep._typing import Indices, Integers, Mask, Vector


@dataclass(eq=False)
class System:
    """`lb <= x[j] <= ub` complements `scale[j] * rows[row[j]] + shift[j]`, where `row[j] >= 0`.

    A variable that has been substituted away counts as zero in the rows. It is what makes its
    `definition`, an equation in which it has the coefficient `pivot`, hold.
    """

    model: Model
    lb: Vector = field(init=False)
    ub: Vector = field(init=False)
    row: Indices = field(init=False)
    scale: Vector = field(init=False)
    shift: Vector = field(init=False)
    definition: Indices = field(init=False)
    pivot: Vector = field(init=False)
    #: The equations that are neither paired nor used as a definition. Any that are still open
    #: after the matching must hold without a variable of their own.
    open_equations: Mask = field(init=False)
    #: The variables whose row is an equation, which must hold even if they are at a bound.
    matched: Mask = field(init=False)

    def __post_init__(self) -> None:
        model, count = self.model, self.model.variables
        self.lb, self.ub = model.lb.copy(), model.ub.copy()
        self.row, self.definition = np.full((2, count), -1, np.int32)
        self.scale, self.shift, self.pivot = np.ones(count), np.zeros(count), np.zeros(count)
        self.open_equations = model.row_lb == model.row_ub
        self.matched = np.zeros(count, bool)
        paired = np.flatnonzero(model.partner >= 0)
        self.row[model.partner[paired]] = paired
        displaced = paired[self.row[model.partner[paired]] != paired]
        if len(displaced):
            variable = model.partner[displaced[0]]
            raise ValueError(
                f"the system is not square: the variable {model.variable_name(variable)} "
                f"complements both {model.row_name(displaced[0])} and "
                f"{model.row_name(self.row[variable])}"
            )

    @property
    def unpaired(self) -> Mask:
        return (self.row < 0) & (self.definition < 0)

    def pair(self, variables: Integers, equations: Integers, scale: Vector, shift: Vector) -> None:
        """Let variables complement `scale * (equation's row - its right side) + shift`."""
        self.row[variables], self.scale[variables] = equations, scale
        self.shift[variables] = shift - scale * self.model.row_lb[equations]
        self.open_equations[equations] = False

    def define(self, variables: Integers, equations: Integers, pivots: Vector) -> None:
        self.row[variables], self.definition[variables] = -1, equations
        self.pivot[variables], self.open_equations[equations] = pivots, False
