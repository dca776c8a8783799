"""The SQP subproblem: a convex quadratic model of every player's problem, and its minimum."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gnep._analysis.verification.curvature import convexify
from gnep._analysis.verification.timed import solve_in_time
from gnep._problems.inputs import NO_LIMIT
from gnep._problems.lcp import LCP
from gnep._problems.players import ROUNDING, Derivatives, Groups, Players
from gnep._typing import Mask, Vector

#: The trust region's radius, in units of a player's scale.
_TRUST_RADIUS = 10
#: The relative distance from a bound at which derivatives are taken, if they are infinite on it.
_INSIDE = 1e-12
#: Interior-point iterations for one subproblem. An unfinished solve shows in `Step.error`.
_MOST_ITERATIONS = 60


class Step(NamedTuple):
    direction: Vector
    multipliers: Vector
    error: Vector  #: About how far each player's model may lie above its minimum.
    largest_multiplier: Vector  #: Each player's largest multiplier, in the units of the penalty.


class Subproblem:
    """The active players' problems near y, with their constraints linearized."""

    def __init__(
        self, players: Players, y: Vector, g: Vector, multipliers: Vector, active: Mask
    ) -> None:
        self.players = players
        self.g = g
        owner = players.variables.owner
        derivatives, undefined = _finite_derivatives(players, y, multipliers, active)
        self.gradient, self.jacobian, hessian = derivatives
        self.active = active & ~undefined

        slope = self.gradient + multipliers @ self.jacobian
        pinned = np.where(slope > 0, y <= players.lb, y >= players.ub) & (slope != 0)
        self.hessian, self.indefinite = convexify(hessian, players, self.active, pinned)
        self.row_norms = Groups(self.jacobian.coords[0], len(g)).norm(self.jacobian.data)
        radius = _TRUST_RADIUS * players.scale(y)[owner]
        self.lb = np.maximum(players.lb - y, -radius)
        self.ub = np.minimum(players.ub - y, radius)

    def minimize(self, penalty: Vector, tol: float) -> Step:
        """Minimize each model plus its player's l1 penalty on its violations, in one solve.

        Steps and multipliers are both boxed, so there is a solution even where the linearized
        constraints conflict.
        """
        players = self.players
        rows, columns = self.jacobian.coords
        values = self.jacobian.data
        live = self.active[players.rows.owner] & (self.row_norms > 0)
        # A satisfied inequality in one variable becomes a bound. Most copies of shared
        # constraints are of this kind.
        is_singleton = np.bincount(rows[values != 0], minlength=len(self.g)) == 1
        is_bound = live & is_singleton & ~players.equality & (self.g <= 0)
        entries = is_bound[rows] & (values != 0)
        rows = rows[entries]
        columns = columns[entries]
        values = values[entries]
        limits = -self.g[rows] / values
        lb = self.lb.copy()
        ub = self.ub.copy()
        np.maximum.at(lb, columns[values < 0], limits[values < 0])
        np.minimum.at(ub, columns[values > 0], limits[values > 0])

        step = self._solve(lb, ub, live & ~is_bound, penalty, tol)

        # Recover the multipliers of the rows that became bounds.
        direction = step.direction
        multipliers = step.multipliers
        slope = self.gradient + self.hessian @ direction + multipliers @ self.jacobian
        bound_multipliers = -slope[columns] / values
        binding = np.flatnonzero(
            (bound_multipliers > 0) & (limits == np.where(values > 0, ub[columns], lb[columns]))
        )
        # Where several rows give one variable the same bound, the first takes the multiplier.
        binding = binding[np.unique(columns[binding], return_index=True)[1]]
        multipliers[rows[binding]] = bound_multipliers[binding]
        return step

    def _solve(self, lb: Vector, ub: Vector, kept: Mask, penalty: Vector, tol: float) -> Step:
        players = self.players
        rows, columns = self.jacobian.coords
        moving = self.active[players.variables.owner] & (lb < ub)
        direction = np.zeros(len(lb))
        multipliers = np.zeros(len(kept))
        if not moving.any():
            return Step(direction, multipliers, *np.zeros((2, players.count)))

        # One tolerance serves all players only if each is stated in its own units.
        cost_unit, lengths = self._units(lb, ub)
        norms = Groups(rows, len(kept)).norm(self.jacobian.data * lengths[columns])
        kept = kept & (norms > 0) & (players.equality | (self.g > -NO_LIMIT))
        owner = np.concatenate([players.variables.owner[moving], players.rows.owner[kept]])
        units = np.concatenate([lengths[moving], cost_unit[players.rows.owner[kept]] / norms[kept]])
        matrix = self._optimality_matrix(moving, kept)
        row_scale = units / cost_unit[owner]
        matrix.data *= row_scale[matrix.coords[0]] * units[matrix.coords[1]]
        offset = row_scale * np.concatenate([self.gradient[moving], -self.g[kept]])
        cap = penalty[players.rows.owner[kept]]
        lower = np.concatenate([lb[moving] / lengths[moving], -cap * players.equality[kept]])
        upper = np.concatenate([ub[moving] / lengths[moving], cap])
        conditions = LCP(matrix, offset, lower, upper)
        result = solve_in_time(conditions, "interior-point", tol=tol, max_iter=_MOST_ITERATIONS)
        z = np.clip(result.x, lower, upper)

        # The solve has one status for all, so each player's part is judged by its own residual.
        f = matrix @ z + offset
        by_player = Groups(owner, players.count)
        rounding = ROUNDING * (1 + abs(matrix) @ np.abs(z))
        residual = np.maximum(np.abs(np.clip(f, z - upper, z - lower)) - rounding, 0)
        error = cost_unit * by_player.sum(residual * np.maximum(np.abs(f), 1))
        count = np.count_nonzero(moving)
        direction[moving], multipliers[kept] = np.split(z * units, [count])
        is_multiplier = np.arange(len(z)) >= count
        return Step(direction, multipliers, error, by_player.norm(z * is_multiplier))

    def _units(self, lb: Vector, ub: Vector) -> tuple[Vector, Vector]:
        """A cost for each player, and for each variable a move that changes it by about that."""
        variables = self.players.variables
        slope = np.abs(self.gradient)
        curvature = np.abs(self.hessian.diagonal())
        room = np.fmin(np.where(self.gradient > 0, -lb, ub), slope / curvature)
        cost_unit = np.maximum(variables.norm(slope * room), 1)
        unit = cost_unit[variables.owner]
        lengths = np.minimum(unit / slope, np.sqrt(unit / curvature))
        return cost_unit, np.minimum(ub - lb, lengths)

    def _optimality_matrix(self, moving: Mask, kept: Mask) -> sp.coo_array:
        """[H, J'; -J, 0] on the moving variables and the kept rows."""
        position = np.cumsum(np.concatenate([moving, kept])) - 1
        i, j = self.hessian.coords
        row, column = self.jacobian.coords
        inner = moving[i] & moving[j]
        outer = kept[row] & moving[column]
        row = position[len(moving) + row[outer]]
        column = position[column[outer]]
        border = self.jacobian.data[outer]
        values = np.concatenate([self.hessian.data[inner], border, -border])
        rows = np.concatenate([position[i[inner]], column, row])
        columns = np.concatenate([position[j[inner]], row, column])
        return sp.coo_array((values, (rows, columns)), shape=(position[-1] + 1,) * 2)


def _finite_derivatives(
    players: Players, y: Vector, multipliers: Vector, active: Mask
) -> tuple[Derivatives, Mask]:
    """Derivatives with 0 for what is not finite, and the players who lack a first derivative."""

    def lacks_slope(found: Derivatives) -> Mask:
        bad = ~np.isfinite(found.gradient)
        bad[found.jacobian.coords[1][~np.isfinite(found.jacobian.data)]] = True
        return players.variables.any(bad)

    found = players.derivatives(y, multipliers)
    if (undefined := lacks_slope(found) & active).any():
        # Roots and x log x have a value on their bound, but no slope.
        margin = np.minimum(_INSIDE * np.maximum(np.abs(y), 1), (players.ub - players.lb) / 2)
        inside = np.clip(y, players.lb + margin, players.ub - margin)
        found = players.derivatives(
            np.where(undefined[players.variables.owner], inside, y), multipliers
        )
        undefined = lacks_slope(found)
    for values in (found.gradient, found.jacobian.data, found.hessian.data):
        values[~np.isfinite(values)] = 0
    return found, undefined
