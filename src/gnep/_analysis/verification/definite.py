"""Factoring all players' matrices at once, which shows whose is positive definite."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gnep import _clock
from gnep._problems.players import Groups
from gnep._typing import Mask, Vector

#: A longer row borders the matrix, since multiplying it out would fill a dense block.
_LONGEST_ROW = 12


class Factors:
    """Symmetric elimination without exchanges, of a matrix that couples no two players."""

    def __init__(
        self, variables: Groups, matrix: sp.sparray, border: sp.csr_array | None = None
    ) -> None:
        """Factor `matrix + border' border`, without forming that product."""
        _clock.look()
        owner = variables.owner
        self._size = size = len(owner)
        if border is not None:
            matrix = sp.block_array([[matrix, border.T], [border, -sp.eye_array(border.shape[0])]])
            owner = np.append(owner, owner[border.indices[border.indptr[:-1]]])
        #: Whose matrix is positive definite.
        self.definite: Mask = np.zeros(variables.count, bool)
        try:
            options = {"SymmetricMode": True}
            # Unlike the other orders, COLAMD is not slowed by a dense row.
            self._lu = splu(sp.csc_array(matrix), "COLAMD", diag_pivot_thresh=0, options=options)
        except RuntimeError:  # a pivot is exactly zero
            self._lu = None
            return
        self._pivots = self._lu.U.diagonal()[self._lu.perm_c]
        unknowns = Groups(owner, variables.count)
        # Each bordering row accounts for one negative pivot.
        self.definite = unknowns.sum(1.0 * (self._pivots > 0)) == variables.sum(np.ones(size))
        exchanged = self._lu.perm_r != self._lu.perm_c
        self.definite &= ~unknowns.any(exchanged | ~np.isfinite(self._pivots))

    def solve(self, rhs: Vector) -> Vector:
        """The solution; zero if there are no factors."""
        if self._lu is None:
            return np.zeros(self._size)
        return self._lu.solve(np.append(rhs, np.zeros(len(self._pivots) - len(rhs))))[: len(rhs)]

    def negative_direction(self) -> Vector:
        """A move along which the curvature is negative, for the players with a negative pivot."""
        if self._lu is None:
            return np.zeros(self._size)
        # With the factors L D L', the solution for L w has the curvature w' inv(D) w.
        order, size = self._lu.perm_c, self._size
        w = np.zeros(len(order))
        w[order[:size]] = np.sqrt(np.maximum(-self._pivots[:size], 0))
        return self._lu.solve((self._lu.L @ w)[order])[:size]


def factor_stiffened(
    variables: Groups, matrix: sp.sparray, rows: sp.csr_array, weights: Vector
) -> Factors:
    """Factor `matrix + rows' diag(weights) rows`. Each row lies within one player's variables."""
    lengths = np.diff(rows.indptr)
    scaled = rows.data * np.repeat(np.sqrt(weights), lengths)
    short = rooted = sp.csr_array((scaled, rows.indices, rows.indptr), rows.shape)
    is_long, border = lengths > _LONGEST_ROW, None
    if is_long.any():
        short, border = rooted[~is_long], rooted[is_long]
    return Factors(variables, matrix + short.T @ short, border)
