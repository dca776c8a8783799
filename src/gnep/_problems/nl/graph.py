"""The nonlinear parts of a model's rows: a table of nodes, and its translation to CasADi."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gnep._problems.nl import operators
from gnep._typing import Indices, Mask, Vector

#: An operation on a column of expressions costs about as much as this many on single ones.
BATCH_COST = 16


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes in an order in which operands come first. The first nodes are the variables."""

    variables: int
    codes: Indices
    operands: Indices  #: Three for each node, of which its operator may use fewer.
    levels: Indices  #: One more than the highest level among a node's operands.
    constants: Vector
    uses: Indices  #: How often variables occur in each node, written out; large counts are capped.
    #: No defined variables: each row's nodes are its own, and come together, ending in its root.
    is_forest: bool

    def variable_operands(self) -> Mask:
        """Which of each node's operands are variables."""
        arities = np.where(self.codes >= 0, operators.ARITIES[self.codes], 0)
        return (np.arange(3) < arities[:, None]) & (self.operands < self.variables)

    def is_arithmetic(self) -> bool:
        return bool(np.isin(self.codes, operators.ARITHMETIC).all())

    def expressions(self, x: Any, roots: Indices) -> Any:
        """The nodes `roots` as an SX column, given the variables as one."""
        needed = self.codes != operators.CONSTANT
        needed[self.operands] = needed[roots] = True  # Most constants are the rows' offsets.
        nodes = np.flatnonzero(needed)
        nodes = nodes[np.lexsort((self.codes[nodes], self.levels[nodes]))]
        place = np.zeros(len(self.codes), np.int64)
        place[nodes] = np.arange(len(nodes))
        codes, operands = self.codes[nodes], place[self.operands[nodes]]
        # Nodes of one level and one operator do not depend on each other, and are made at once.
        ends = np.flatnonzero(np.diff(codes) | np.diff(self.levels[nodes])) + 1
        batches = [(a, b) for a, b in pairwise([*ends.tolist(), len(nodes)]) if codes[a] >= 0]

        import casadi as ca

        constants = self.constants[nodes[codes == operators.CONSTANT]]
        made = ca.vertcat(x, ca.SX(ca.DM(constants)))
        build = _one_by_one if len(batches) * BATCH_COST > len(nodes) else _in_batches
        return build(made, codes, operands, batches, place[roots].tolist())


def _in_batches(
    made: Any, codes: Indices, operands: Any, batches: list[tuple[int, int]], roots: list[int]
) -> Any:
    import casadi as ca

    table = operators.casadi_operators()
    made = ca.vertcat(made, ca.SX.zeros(len(codes) - made.numel()))
    for start, stop in batches:
        columns = operands[start:stop, : operators.ARITIES[codes[start]]].T.tolist()
        made[start:stop] = table[codes[start]](*(made[column] for column in columns))
    return made[roots]


def _one_by_one(
    made: Any, codes: Indices, operands: Any, batches: list[tuple[int, int]], roots: list[int]
) -> Any:
    """For deep, narrow graphs."""
    import casadi as ca

    table, arities = operators.casadi_operators(), operators.ARITIES.tolist()
    made = made.elements()
    for code, given in zip(
        codes[len(made) :].tolist(), operands[len(made) :].tolist(), strict=True
    ):
        made.append(table[code](*[made[k] for k in given[: arities[code]]]))
    return ca.vcat([made[k] for k in roots])


def evaluate(function: Any, x: Vector) -> Vector:
    """The nonzeros of a CasADi function of one vector. Threads may share the function."""
    out = np.empty(function.nnz_out(0))
    if len(out):
        x = np.ascontiguousarray(x, np.float64)
        buffer, run = function.buffer()
        buffer.set_arg(0, x.data)
        buffer.set_res(0, out.data)
        run()
    return out
