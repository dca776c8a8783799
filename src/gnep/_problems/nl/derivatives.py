"""The Jacobian of a model's nonlinear parts.

CasADi sweeps the whole graph once for each colour of rows or of columns. One dense row and one
dense column make that quadratic, so it is only ever given Jacobians that need few sweeps.
"""

from typing import Any, NamedTuple

import numpy as np

from gnep._problems.nl import operators
from gnep._problems.nl.graph import Graph
from gnep._typing import Indices

#: A row in which variables occur more often than this may be dense.
LONG_ROW = 64


class Entries(NamedTuple):
    """A Jacobian's entries. Those in the same place add up."""

    rows: Indices
    columns: Indices
    values: Any  #: A CasADi function.


def differentiate(graph: Graph, roots: Indices, function: Any) -> Entries:
    """The Jacobian of `function`, which computes the nodes `roots`."""
    import casadi as ca

    x = ca.SX.sym("x", graph.variables)
    if graph.is_forest:
        return _by_occurrence(graph, roots, x)
    values, is_long = function(x), graph.uses[roots] > LONG_ROW
    rows, columns, slopes = [], [], []
    for group in map(np.flatnonzero, (is_long, ~is_long)):
        row, column, slope = triplets(ca.jacobian(values[group.tolist(), :], x))
        rows.append(group[row])
        columns.append(column)
        slopes.append(slope)
    return Entries(np.concatenate(rows), np.concatenate(columns), dense_function(x, slopes))


def _by_occurrence(graph: Graph, roots: Indices, x: Any) -> Entries:
    """Make each occurrence of a variable a variable of its own; then one sweep does all rows."""
    import casadi as ca

    slots, bare = graph.variable_operands(), roots < graph.variables
    columns = np.concatenate([graph.operands[slots], roots[bare]])
    order = np.argsort(roots)
    owners = order[np.searchsorted(roots[order], np.nonzero(slots)[0])]
    rows = np.concatenate([owners, np.flatnonzero(bare)]).astype(np.int32)

    count, first = len(columns), graph.variables
    operands = np.maximum(graph.operands + (count - first), 0)
    operands[slots] = np.arange(len(owners))
    roots = roots + (count - first)
    roots[bare] = np.arange(len(owners), count)
    if count == 0:
        return Entries(rows, columns, dense_function(x, []))
    separated = Graph(
        count,
        codes=np.pad(graph.codes[first:], (count, 0), constant_values=operators.VARIABLE),
        operands=np.pad(operands[first:], ((count, 0), (0, 0))),
        levels=np.pad(graph.levels[first:], (count, 0)),
        constants=np.pad(graph.constants[first:], (count, 0)),
        uses=np.pad(graph.uses[first:], (count, 0), constant_values=1),
        is_forest=True,
    )
    leaves = ca.SX.sym("leaf", count)
    slopes = ca.jtimes(separated.expressions(leaves, roots), leaves, ca.SX.ones(len(roots)), True)
    at_leaves = dense_function(leaves, [slopes])
    return Entries(rows, columns, dense_function(x, [at_leaves(x[columns.tolist(), :])]))


def triplets(matrix: Any) -> tuple[Indices, Indices, Any]:
    """The rows, the columns and the column of values of an SX matrix's entries."""
    import casadi as ca

    rows, columns = np.array(matrix.sparsity().get_triplet(), np.int32).reshape(2, -1)
    return rows, columns, ca.sparsity_cast(matrix, ca.Sparsity.dense(len(rows), 1))


def dense_function(x: Any, columns: list[Any]) -> Any:
    """A function of x that returns these columns, one below the other, with all their zeros."""
    import casadi as ca

    return ca.Function("f", [x], [ca.densify(ca.vertcat(ca.SX(0, 1), *columns))])
