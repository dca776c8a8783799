"""A convex quadratic model of every player's problem, and its minimum."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._analysis.verification.curvature import convexify
from gnep._problems.inputs import NO_LIMIT
from gnep._problems.lcp import LCP
from gnep._problems.players import ROUNDING, Derivatives, Groups, Players
from gnep._solving.solver import solve
from gnep._typing import Mask, Vector

_REACH = 10  # A step goes at most this many times its player's scale.
_INSIDE = 1e-12  # How far from a bound derivatives are taken, where they are infinite on it.


class Step(NamedTuple):
    direction: Vector
    multipliers: Vector
    error: Vector  #: About how far each player's model may lie above its minimum.
    pressure: Vector  #: Each player's largest multiplier, in the units of the penalty.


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

    def minimize(self, penalty: Vector, tol: float) -> Step:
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

        step = self._solve(lb, ub, live & ~is_bound, penalty, tol)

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

    def _solve(self, lb: Vector, ub: Vector, kept: Mask, penalty: Vector, tol: float) -> Step:
        players, (rows, columns) = self.players, self.jacobian.coords
        moving = self.active[players.variables.owner] & (lb < ub)
        direction, multipliers = np.zeros(len(lb)), np.zeros(len(kept))
        if not moving.any():
            return Step(direction, multipliers, *np.zeros((2, players.count)))

        # One tolerance serves all players only if each is stated in its own units.
        worth, lengths = self._units(lb, ub)
        norms = Groups(rows, len(kept)).norm(self.jacobian.data * lengths[columns])
        kept = kept & (norms > 0) & (players.equality | (self.g > -NO_LIMIT))
        owner = np.concatenate([players.variables.owner[moving], players.rows.owner[kept]])
        units = np.concatenate([lengths[moving], worth[players.rows.owner[kept]] / norms[kept]])
        matrix = self._optimality_matrix(moving, kept)
        row_scale = units / worth[owner]
        matrix.data *= row_scale[matrix.coords[0]] * units[matrix.coords[1]]
        offset = row_scale * np.concatenate([self.gradient[moving], -self.g[kept]])
        cap = penalty[players.rows.owner[kept]]
        lower = np.concatenate([lb[moving] / lengths[moving], -cap * players.equality[kept]])
        upper = np.concatenate([ub[moving] / lengths[moving], cap])
        result = solve(LCP(matrix, offset, lower, upper), "interior-point", tol=tol, max_iter=60)
        z = np.clip(result.x, lower, upper)

        # The solve has one status for all, so each player's part is judged by its own residual.
        f, by_player = matrix @ z + offset, Groups(owner, players.count)
        rounding = ROUNDING * (1 + abs(matrix) @ np.abs(z))
        residual = np.maximum(np.abs(np.clip(f, z - upper, z - lower)) - rounding, 0)
        error = worth * by_player.sum(residual * np.maximum(np.abs(f), 1))
        count = np.count_nonzero(moving)
        direction[moving], multipliers[kept] = np.split(z * units, [count])
        return Step(direction, multipliers, error, by_player.norm(z * (np.arange(len(z)) >= count)))

    def _units(self, lb: Vector, ub: Vector) -> tuple[Vector, Vector]:
        """A cost for each player, and for each variable a move that changes it by about that."""
        variables, slope = self.players.variables, np.abs(self.gradient)
        curvature = np.abs(self.hessian.diagonal())
        room = np.fmin(np.where(self.gradient > 0, -lb, ub), slope / curvature)
        worth = np.maximum(variables.norm(slope * room), 1)
        spread = worth[variables.owner]
        return worth, np.minimum(ub - lb, np.minimum(spread / slope, np.sqrt(spread / curvature)))

    def _optimality_matrix(self, moving: Mask, kept: Mask) -> sp.coo_array:
        """[H, J'; -J, 0] on the moving variables and the kept rows."""
        position = np.cumsum(np.concatenate([moving, kept])) - 1
        (i, j), (row, column) = self.hessian.coords, self.jacobian.coords
        inner, outer = moving[i] & moving[j], kept[row] & moving[column]
        row, column = position[len(moving) + row[outer]], position[column[outer]]
        border = self.jacobian.data[outer]
        values = np.concatenate([self.hessian.data[inner], border, -border])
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
