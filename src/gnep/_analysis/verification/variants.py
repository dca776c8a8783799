"""Players that are made from other players."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._problems.players import Derivatives, Players
from gnep._typing import Vector


class Forgiven(Players):
    """The same players, with each constraint moved by a violation that is within the tolerance.

    Otherwise rivals who overfill a shared limit by a hair could leave a player no choice at all.
    """

    def __init__(self, players: Players, g: Vector, tol: float) -> None:
        vars(self).update(vars(players))
        self._players, self.quadratic = players, players.quadratic
        violations = players.violations(g)
        self._excess = np.where((violations > 0) & (violations <= tol), g, 0)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        costs, g = self._players.values(y)
        return costs, g - self._excess

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        return self._players.derivatives(y, multipliers)


class Repeated(Players):
    """Several copies of all players, one after another, so that many starts share each solve."""

    def __init__(self, players: Players, copies: int) -> None:
        self._players, self._copies = players, copies
        parts = players.sizes, players.lb, players.ub, players.equality
        sizes, lb, ub, equality = (np.tile(part, copies) for part in parts)
        row_owner = players.count * np.arange(copies)[:, None] + players.rows.owner
        super().__init__(sizes, lb, ub, row_owner.ravel(), equality)

    def values(self, y: Vector) -> tuple[Vector, Vector]:
        costs, g = zip(*map(self._players.values, np.split(y, self._copies)), strict=True)
        return np.concatenate(costs), np.concatenate(g)

    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives:
        points = np.split(y, self._copies), np.split(multipliers, self._copies)
        gradients, jacobians, hessians = zip(*map(self._players.derivatives, *points), strict=True)
        return Derivatives(np.concatenate(gradients), _diagonal(jacobians), _diagonal(hessians))


def _diagonal(blocks: tuple[Any, ...]) -> Any:
    return sp.block_diag(blocks, format="coo")
