"""Every player's own problem, with its rivals frozen, as one separable program."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._typing import Integers, Mask, Vector

ROUNDING = 32 * np.finfo(float).eps  #: The error of a sum, relative to the size of its terms.


class Derivatives(NamedTuple):
    """The derivatives of all players' problems. The matrices are block diagonal by player."""

    gradient: Vector  #: Of each cost, in its player's variables.
    jacobian: sp.coo_array  #: Of the constraints.
    hessian: sp.coo_array  #: Of the Lagrangians, with both triangles.


class Groups:
    """Reductions, player by player, over entries that each belong to one player."""

    def __init__(self, owner: Integers, count: int) -> None:
        self.owner = owner
        self.count = count

    def sum(self, values: Vector) -> Vector:
        return np.bincount(self.owner, values, self.count).astype(np.float64, copy=False)

    def any(self, flags: Mask) -> Mask:
        found = np.zeros(self.count, bool)
        found[self.owner[flags]] = True
        return found

    def norm(self, values: Vector) -> Vector:
        """The largest magnitude, or 0 for a player without entries."""
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.owner, np.abs(values))
        return largest


class Players(ABC):
    """Player i minimizes cost_i(y_i) over lb <= y_i <= ub, under its rows of g(y) <= 0 or = 0.

    Each player's variables are consecutive in y. A shared constraint has a row for each sharer.
    """

    #: The costs are quadratic and the constraints linear, so one Hessian settles convexity.
    quadratic = False

    def __init__(
        self, sizes: Integers, lb: Vector, ub: Vector, row_owner: Integers, equality: Mask
    ) -> None:
        self.sizes = sizes
        self.count = len(sizes)
        self.lb, self.ub = lb, ub
        self.equality = equality
        self.variables = Groups(np.repeat(np.arange(self.count), sizes), self.count)
        self.rows = Groups(row_owner, self.count)

    @abstractmethod
    def values(self, y: Vector) -> tuple[Vector, Vector]:
        """Each player's cost, and g; NaN where they are not defined."""

    @abstractmethod
    def derivatives(self, y: Vector, multipliers: Vector) -> Derivatives: ...

    def violations(self, g: Vector) -> Vector:
        return np.where(self.equality, np.abs(g), np.maximum(g, 0))

    def scale(self, y: Vector) -> Vector:
        """A length that is natural for each player's moves from y."""
        return np.maximum(self.variables.norm(y), 1)
