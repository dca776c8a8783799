"""Jacobians by finite differences that stay within the bounds."""

from collections.abc import Callable

import numpy as np

from gnep._core.sparse.graphs import colour_columns
from gnep._sparse import Matrix, Pattern
from gnep._typing import Vector

_RELATIVE_STEP = float(np.sqrt(np.finfo(float).eps))
_MAX_WITHOUT_SPARSITY = 20_000


class FiniteDifferences:
    """One-sided differences. Columns that share no row of `sparsity` share an evaluation."""

    def __init__(
        self, f: Callable[[Vector], Vector], lb: Vector, ub: Vector, sparsity: Pattern | None
    ) -> None:
        self._f = f
        self._lb, self._ub = lb, ub
        self._sparsity = sparsity
        if sparsity is None:
            if len(lb) > _MAX_WITHOUT_SPARSITY:
                raise ValueError(
                    f"f cannot be traced, and dense differences in {len(lb):,} variables would "
                    f"need {8e-9 * len(lb) ** 2:,.0f} GB; pass jac or sparsity"
                )
            self._colours = np.arange(len(lb), dtype=np.int32)
        else:
            ones = Matrix(sparsity, np.ones(sparsity.entries))
            columns = ones.transposed().pattern
            self._colours = colour_columns(
                sparsity.indptr, sparsity.indices, columns.indptr, columns.indices
            )

    def jacobian(self, z: Vector) -> Matrix:
        wanted = _RELATIVE_STEP * np.maximum(np.abs(z), 1)
        forward = (self._ub - z >= wanted) | (self._ub - z >= z - self._lb)
        step = np.where(forward, wanted, -wanted)
        matrix = self._quotients(z, step)
        undefined = ~np.isfinite(matrix.values)
        if undefined.any():
            # The edge of f's domain may lie between z and the step.
            step[matrix.pattern.indices[undefined]] *= -1
            matrix = self._quotients(z, step)
        return matrix

    def _quotients(self, z: Vector, step: Vector) -> Matrix:
        moved = np.clip(z + step, self._lb, self._ub)
        steps = np.where(moved == z, 1, moved - z)  # a fixed variable's column is left zero

        changes = np.empty((self._colours.max() + 1, len(z)))
        for colour, change in enumerate(changes):
            change[:] = self._f(np.where(self._colours == colour, moved, z))
        changes -= self._f(z)
        if self._sparsity is None:
            changes /= steps[:, None]
            return Matrix.from_dense(changes.T)
        rows, columns = self._sparsity.rows(), self._sparsity.indices
        return Matrix(self._sparsity, changes[self._colours[columns], rows] / steps[columns])
