"""Seeing a KKT system in a problem that was stated as bare complementarity conditions."""

import numpy as np
import scipy.sparse as sp

from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._form.wrapped import EquivalentForm
from gnep._sparse import Matrix, Pattern, PerPattern, Submatrix
from gnep._typing import Mask, Offsets, Vector

# Relatively. It allows for a Jacobian by finite differences.
_MIRROR_TOLERANCE = 1e-5
_MOST_UNMATCHED = 0.5  # of the entries among the variables; rivals' effects need not be mutual


class _OnePlayer(Layout):
    """Nothing says who owns which variable, so the game is convex only if it is monotone."""

    may_be_nonconvex = True


class HiddenKKT(EquivalentForm):
    """`base` with its multipliers last, and with the signs of the one form."""

    def __init__(self, base: Form, is_multiplier: Mask, is_negated: Mask) -> None:
        """`is_negated` marks equations that were stated as g = 0 and not as -g = 0."""
        self._order = order = np.argsort(is_multiplier, kind="stable")
        is_flipped = is_multiplier & (base.ub == 0)
        self._column_signs = np.where(is_flipped, -1.0, 1.0)[order]
        self._row_signs = np.where(is_flipped | is_negated, -1.0, 1.0)[order]
        lb, ub = np.where(is_flipped, 0, base.lb), np.where(is_flipped, np.inf, base.ub)
        multipliers = int(np.count_nonzero(is_multiplier))
        layout = _OnePlayer(base.size - multipliers, 0, multipliers)
        super().__init__(base, layout, lb[order], ub[order])
        self._plans: PerPattern[tuple[Submatrix, Vector]] = PerPattern()

    def to_base(self, z: Vector) -> Vector:
        result = np.empty(self.size)
        result[self._order] = self._column_signs * z
        return result

    def from_base(self, z: Vector) -> Vector:
        return self._column_signs * z[self._order]

    def value(self, z: Vector) -> Vector:
        return self._row_signs * self.base.value(self.to_base(z))[self._order]

    def _compute_jacobian(self, z: Vector) -> Matrix:
        matrix = self.base.jacobian(self.to_base(z))
        reordered, signs = self._plans.get(matrix.pattern, self._plan)
        return Matrix(reordered.pattern, signs * reordered.of(matrix.values).values)

    def _plan(self, pattern: Pattern) -> tuple[Submatrix, Vector]:
        reordered = Submatrix(pattern, self._order, self._order)
        rows, columns = reordered.pattern.rows(), reordered.pattern.indices
        return reordered, self._row_signs[rows] * self._column_signs[columns]


def hidden_kkt(form: Form, jacobian: Matrix) -> HiddenKKT | None:
    """The form as a KKT system, if its Jacobian at a point in general position shows one.

    A multiplier is free or has one bound at zero, has nothing on the diagonal, and has a row that
    is minus its column. An equation may also have the opposite sign.
    """
    lb, ub = form.lb, form.ub
    is_free = (lb == -np.inf) & (ub == np.inf)
    could_be = is_free | ((lb == 0) & (ub == np.inf)) | ((lb == -np.inf) & (ub == 0))
    could_be &= jacobian.diagonal() == 0
    if not could_be.any() or could_be.all():
        return None
    matrix = jacobian.to_scipy()
    rows = np.flatnonzero(could_be)
    across, down = matrix[rows], sp.csr_array(matrix[:, rows].T)
    allowed = _MIRROR_TOLERANCE * abs(across).sum(axis=1)
    is_negated = np.zeros(form.size, bool)
    is_negated[rows] = is_free[rows] & (abs(across - down).sum(axis=1) < allowed)
    could_be[rows] = is_negated[rows] | (abs(across + down).sum(axis=1) < allowed)
    if not could_be.any():
        return None
    links = abs(matrix) > 0
    is_multiplier = _distances(links, np.flatnonzero(~could_be)) % 2 == 1
    if not is_multiplier.any() or np.any((links @ is_multiplier)[is_multiplier]):
        return None
    if not _is_mostly_symmetric(matrix[~is_multiplier][:, ~is_multiplier]):
        return None
    return HiddenKKT(form, is_multiplier, is_negated & is_multiplier)


def _is_mostly_symmetric(matrix: sp.csr_array) -> bool:
    """Players' own Hessians are. The rows of an economy, or of shuffled equations, are not."""
    unmatched = abs(matrix - matrix.T) > _MIRROR_TOLERANCE * abs(matrix)
    return bool(unmatched.nnz <= _MOST_UNMATCHED * matrix.count_nonzero())


def _distances(links: sp.csr_array, sources: Offsets) -> Vector:
    """From the nearest of some sure variables; zero if there is no path.

    A variable that enters linearly looks like a multiplier, but its distance is even.
    """
    from scipy.sparse import csgraph

    found = csgraph.dijkstra(links, False, sources, unweighted=True, min_only=True)
    return np.where(np.isfinite(found), found, 0)
