"""The one form for a sparse linear part plus some nonlinear functions."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._problems.nl.derivatives import Entries
from gnep._problems.nl.graph import evaluate
from gnep._sparse import Matrix
from gnep._typing import Indices, Mask, Vector


class Nonlinear(NamedTuple):
    """The term `spread @ function(y)`, where `y[arguments] = z[:len(arguments)]`, and else 0."""

    function: Any
    jacobian: Entries
    spread: Any
    arguments: Indices


class PartlyLinearForm(Form):
    """f(z) = M z + q + a nonlinear term."""

    def __init__(
        self,
        layout: Layout,
        linear: Any,
        offset: Vector,
        term: Nonlinear,
        lb: Vector,
        ub: Vector,
        start: Vector | None,
    ) -> None:
        super().__init__(layout, lb, ub, start)
        self._linear, self._offset = Matrix.from_scipy(linear), offset
        self._function, self._arguments = term.function, term.arguments
        self._spread = Matrix.from_scipy(term.spread)
        rows, columns, self._slopes = term.jacobian

        place = np.full(term.function.nnz_in(0), -1)
        place[term.arguments] = np.arange(len(term.arguments))
        live = np.flatnonzero(place[columns] >= 0)
        # Entry k of the term's Jacobian adds to every row to which its own row is spread.
        lands = sp.csc_array(term.spread)[:, rows[live]].tocoo()
        source = live[lands.col]
        fixed = linear.tocoo()
        keys = np.concatenate([lands.row, fixed.row]).astype(np.int64) * self.size
        keys += np.concatenate([place[columns[source]], fixed.col])
        keys, entry = np.unique(keys, return_inverse=True)
        values = np.bincount(entry[lands.nnz :], fixed.data, len(keys))
        self._base = Matrix.from_scipy(
            sp.coo_array((values, np.divmod(keys, self.size)), shape=linear.shape)
        )
        self._scatter = Matrix.from_scipy(
            sp.coo_array((lands.data, (entry[: lands.nnz], source)), shape=(len(keys), len(rows)))
        )

    def value(self, z: Vector) -> Vector:
        f = self._spread @ evaluate(self._function, self._argument(z))
        with np.errstate(invalid="ignore", over="ignore"):
            f += self._linear @ z
            f += self._offset
        return f

    def jacobian(self, z: Vector) -> Matrix:
        values = self._scatter @ evaluate(self._slopes, self._argument(z))
        values += self._base.values
        return Matrix(self._base.pattern, values)

    def linear_rows(self) -> Mask:
        return np.diff(self._spread.pattern.indptr) == 0

    def _argument(self, z: Vector) -> Vector:
        y = np.zeros(self._function.nnz_in(0))
        y[self._arguments] = z[: len(self._arguments)]
        return y
