"""Transformations of the players' problems: relaxed, confined, and copied for multistart."""

import numpy as np
import scipy.sparse as sp

from gnep._problems.players import Derivatives, Players
from gnep._typing import Vector


class Relaxed(Players):
    """The same players, with each constraint relaxed by its violation, if that is within `tol`.

    Otherwise rivals who slightly exceed a shared limit could leave a player no feasible point.
    """

    def __init__(self, players: Players, g: Vector, tol: float) -> None:
        vars(self).update(vars(players))
        self._players = players
        self.quadratic = players.quadratic
        violations = players.violations(g)
        self._excess = np.where((violations > 0) & (violations <= tol), g, 0)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        costs, g = self._players.values(y)
        return costs, g - self._excess

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        return self._players.derivatives(y, multipliers)


class Confined(Players):
    """The same players, with each variable kept within its `reach` of y."""

    def __init__(self, players: Players, y: Vector, reach: Vector) -> None:
        vars(self).update(vars(players))
        self._players = players
        self.lb, self.ub = np.maximum(players.lb, y - reach), np.minimum(players.ub, y + reach)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        return self._players.values(y)

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        return self._players.derivatives(y, multipliers)


class Repeated(Players):
    """Several copies of all players, one after another, so that many starts share each solve."""

    def __init__(self, players: Players, copies: int) -> None:
        self._players = players
        self._copies = copies
        sizes = np.tile(players.sizes, copies)
        lb, ub = np.tile(players.lb, copies), np.tile(players.ub, copies)
        equality = np.tile(players.equality, copies)
        row_owner = players.count * np.arange(copies)[:, None] + players.rows.owner
        super().__init__(sizes, lb, ub, row_owner.ravel(), equality)
        # Each copy's last point, and its values there.
        self._points = np.full((copies, len(players.lb)), np.nan)
        self._costs, self._g = np.empty((copies, players.count)), np.empty(row_owner.shape)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        # Late in a line search, few copies still move.
        points = y.reshape(self._copies, -1)
        for k in np.flatnonzero((points != self._points).any(axis=1)):
            self._costs[k], self._g[k] = self._players.values(points[k])
        self._points = points.copy()
        return self._costs.flatten(), self._g.flatten()

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        points = np.split(y, self._copies), np.split(multipliers, self._copies)
        gradients, jacobians, hessians = zip(*map(self._players.derivatives, *points), strict=True)
        return Derivatives(np.concatenate(gradients), _diagonal(jacobians), _diagonal(hessians))


def _diagonal(blocks: tuple[sp.coo_array, ...]) -> sp.coo_array:
    return sp.block_diag(blocks, format="coo")
