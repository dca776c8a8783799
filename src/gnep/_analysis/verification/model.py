"""A convex quadratic model of every player's problem, and its minimum."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._analysis.verification.curvature import convexify
from gnep._analysis.verification.players import Derivatives, Groups, Players
from gnep._problems.lcp import LCP
from gnep._solving.solver import solve
from gnep._typing import Mask, Vector

_REACH = 10  # A step goes at most this many times its player's scale.
_INSIDE = 1e-12  # How far from a bound derivatives are taken, where they are infinite on it.


class Step(NamedTuple):
    direction: Vector
    multipliers: Vector
    accurate: Mask  #: The players whose model was minimized to full accuracy.


class Model:
    """The active players' problems near y, with their constraints linearized."""

    def __init__(
        self, players: Players, y: Vector, g: Vector, multipliers: Vector, active: Mask
    ) -> None:
        self.players, self.g, owner = players, g, players.variables.owner
        derivatives, undefined = _finite_derivatives(players, y, multipliers, active)
        self.gradient, self.jacobian, hessian = derivatives
        self.active = active & ~undefined

        slope = self.gradient + multipliers @ self.jacobian
        pinned = np.where(slope > 0, y <= players.lb, y >= players.ub) & (slope != 0)
        self.hessian, self.indefinite = convexify(hessian, players, self.active, pinned)
        self.row_norms = Groups(self.jacobian.coords[0], len(g)).norm(self.jacobian.data)
        reach = _REACH * players.scale(y)[owner]
        self.lb, self.ub = np.maximum(players.lb - y, -reach), np.minimum(players.ub - y, reach)

    def minimize(self, penalty: Vector) -> Step:
        """Minimize each model plus its player's `penalty` times its violations, in one solve.

        Steps and multipliers are both boxed, so there is a solution even where the linearized
        constraints conflict.
        """
        players, (rows, columns), values = self.players, self.jacobian.coords, self.jacobian.data
        live = self.active[players.rows.owner] & (self.row_norms > 0)
        # A met inequality on one variable is a bound: most copies of shared constraints are such.
        lone = np.bincount(rows[values != 0], minlength=len(self.g)) == 1
        is_bound = live & lone & ~players.equality & (self.g <= 0)
        entries = is_bound[rows] & (values != 0)
        rows, columns, values = rows[entries], columns[entries], values[entries]
        limits, lb, ub = -self.g[rows] / values, self.lb.copy(), self.ub.copy()
        np.maximum.at(lb, columns[values < 0], limits[values < 0])
        np.minimum.at(ub, columns[values > 0], limits[values > 0])

        step = self._solve(lb, ub, live & ~is_bound, penalty)

        direction, multipliers = step.direction, step.multipliers
        slope = self.gradient + self.hessian @ direction + multipliers @ self.jacobian
        prices = -slope[columns] / values
        binding = np.flatnonzero(
            (prices > 0) & (limits == np.where(values > 0, ub[columns], lb[columns]))
        )
        # Where several rows give one variable the same bound, the first takes the whole price.
        binding = binding[np.unique(columns[binding], return_index=True)[1]]
        multipliers[rows[binding]] = prices[binding]
        return step

    def _solve(self, lb: Vector, ub: Vector, kept: Mask, penalty: Vector) -> Step:
        players = self.players
        moving = self.active[players.variables.owner] & (lb < ub)
        direction, multipliers = np.zeros(len(lb)), np.zeros(len(kept))
        if not moving.any():
            return Step(direction, multipliers, self.active)

        norms, cap = self.row_norms[kept], penalty[players.rows.owner[kept]]
        matrix = self._optimality_matrix(moving, kept)
        offset = np.concatenate([self.gradient[moving], -self.g[kept] / norms])
        lower = np.concatenate([lb[moving], -cap * players.equality[kept]])
        upper = np.concatenate([ub[moving], cap])
        tol = 1e-11 * max(1.0, 1e-2 * np.abs(self.gradient[moving]).max())
        z = solve(LCP(matrix, offset, lower, upper), "interior-point", x0=0, tol=tol).x
        z = np.clip(z, lower, upper)

        # The solve has one status for all, so each player's part is judged by its own residual.
        owner = np.concatenate([players.variables.owner[moving], players.rows.owner[kept]])
        residual = np.clip(matrix @ z + offset, z - upper, z - lower)
        size = 1 + players.variables.norm(self.gradient)
        accurate = Groups(owner, players.count).norm(residual) <= 1e-8 * size
        direction[moving], multipliers[kept] = np.split(z, [np.count_nonzero(moving)])
        multipliers[kept] /= norms
        return Step(direction, multipliers, accurate)

    def _optimality_matrix(self, moving: Mask, kept: Mask) -> sp.coo_array:
        """[H, J'; -J, 0] on the moving variables and the kept rows, each scaled to norm 1."""
        position = np.cumsum(np.concatenate([moving, kept])) - 1
        (i, j), (row, column) = self.hessian.coords, self.jacobian.coords
        inner, outer = moving[i] & moving[j], kept[row] & moving[column]
        scaled = self.jacobian.data[outer] / self.row_norms[row[outer]]
        row, column = position[len(moving) + row[outer]], position[column[outer]]
        values = np.concatenate([self.hessian.data[inner], scaled, -scaled])
        rows = np.concatenate([position[i[inner]], column, row])
        columns = np.concatenate([position[j[inner]], row, column])
        return sp.coo_array((values, (rows, columns)), shape=(position[-1] + 1,) * 2)


def _finite_derivatives(
    players: Players, y: Vector, multipliers: Vector, active: Mask
) -> tuple[Derivatives, Mask]:
    """Derivatives with 0 for what is not finite, and the players who lack a first derivative."""

    def lacking(found: Derivatives) -> Mask:
        bad = ~np.isfinite(found.gradient)
        bad[found.jacobian.coords[1][~np.isfinite(found.jacobian.data)]] = True
        return players.variables.any(bad)

    found = players.derivatives(y, multipliers)
    if (undefined := lacking(found) & active).any():
        # Roots and x log x have a value on their bound, but no slope.
        margin = np.minimum(_INSIDE * np.maximum(np.abs(y), 1), (players.ub - players.lb) / 2)
        inside = np.clip(y, players.lb + margin, players.ub - margin)
        found = players.derivatives(
            np.where(undefined[players.variables.owner], inside, y), multipliers
        )
        undefined = lacking(found)
    for values in (found.gradient, found.jacobian.data, found.hessian.data):
        values[~np.isfinite(values)] = 0
    return found, undefined
