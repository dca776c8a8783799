"""The nonlinear parts of a model's rows: a table of nodes, and its translation to formulas."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gnep import _clock
from gnep._autodiff import Formulas, concatenate, constants
from gnep._problems.nl import operators
from gnep._typing import Indices, Mask, Vector


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes in an order in which operands come first. The first nodes are the variables."""

    variables: int
    codes: Indices
    operands: Indices  #: Three for each node, of which its operator may use fewer.
    levels: Indices  #: One more than the highest level among a node's operands.
    constants: Vector

    def variable_operands(self) -> Mask:
        """Which of each node's operands are variables."""
        arities = np.where(self.codes >= 0, operators.ARITIES[self.codes], 0)
        return (np.arange(3) < arities[:, None]) & (self.operands < self.variables)

    def formulas(self, x: Formulas, roots: Indices) -> Formulas:
        """The nodes `roots`, given the variables."""
        made = concatenate([x, constants(self.constants[self.variables :])])
        # Nodes of one level and one operator do not depend on each other, and are made at once.
        nodes = np.flatnonzero(self.codes >= 0)
        keys = self.levels[nodes].astype(np.int64) * len(operators.ARITIES) + self.codes[nodes]
        order = np.argsort(keys, kind="stable")
        nodes = nodes[order]
        operands = self.operands[nodes].T.astype(np.int64, order="C")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        for start, stop in pairwise(starts.tolist()):
            _clock.look()
            code = self.codes[nodes[start]]
            given = [made[places] for places in operands[: operators.ARITIES[code], start:stop]]
            made[nodes[start:stop]] = operators.FUNCTIONS[code](*given)
        return made[roots]
