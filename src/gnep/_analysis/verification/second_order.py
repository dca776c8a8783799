"""Each player's problem to second order at a point: proof of a local minimum, or a way down."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gnep._analysis.verification.definite import Factors, factor_stiffened
from gnep._problems.players import ROUNDING, Groups, Players
from gnep._typing import Integers, Mask, Vector

#: A constraint or bound within this distance, in units of its player's scale, may be active.
_NEAR = 1e-4
#: The fit of the multipliers holds an active row this many times more firmly than a variable.
_FIRMNESS = 1e10
#: It is made at most this often, to find the inequalities whose multipliers are positive.
_MOST_FITS = 8
#: A negative multiplier below this share of its player's gradient is not worth another fit.
_NEGLIGIBLE = 1e-9
#: The curvature that stands for an active row, relative to the player's own. Any value proves a
#: minimum; a larger one proves more of them, but rounds away more of the Hessian.
_STIFFNESS = 1e6
#: Curvature below this share of the player's own is none. It is above the stiff rows' rounding.
_FLAT = 100 * _STIFFNESS * ROUNDING
#: The curvature must last for this many Newton steps. Towards an inflection such as that of x**k,
#: it is positive too, but ends after k - 1 of them.
_OVERSHOOT = 16
#: The relative length of the moves on which the expansion is compared with the true values,
_PROBE = 1e-6
#: and the share of its second-order terms by which it may miss them.
_PROBE_ERROR = 0.1
#: The most steps that bring a move back onto curved constraints.
_MOST_CORRECTIONS = 8
#: The distance from its constraints, in units of its player's scale, that a response may have.
_FEASIBLE = 1e-10


class Expansion:
    """The players' Lagrangians at y, with multipliers fitted by least squares.

    Its rows are the constraints and bounds that may be active, each scaled to a largest entry of 1.
    """

    def __init__(self, players: Players, y: Vector, tol: float) -> None:
        self._players, self._y, self._tol = players, y, tol
        self._costs, self._g = players.values(y)
        variables = players.variables
        gradient, jacobian, _ = players.derivatives(y, np.zeros(len(self._g)))
        self._defined = np.isfinite(self._costs) & ~players.rows.any(~np.isfinite(self._g))
        self._gradient = self._finite(gradient, variables.owner)
        self._select_rows(jacobian)
        self._fit_multipliers()
        self._slope = self._gradient + self._row_multipliers @ self._rows
        self._multipliers = np.zeros(len(self._g))
        self._multipliers[self._near] = self._row_multipliers[: len(self._near)] / self._norms
        self._hessian = self._hessian_at(y)
        self._factors = self._stiffened(self._hessian)

    def gains_at_minima(self) -> Vector:
        """About what each player gains on the way to a strict local minimum.

        It is NaN without one, or if it is above `tol`. The estimate is the duality gap of the
        augmented Lagrangian, which is convex near such a minimum.
        """
        players, variables = self._players, self._players.variables
        step = -self._factors.solve(self._slope)
        gains = self._by_row.sum(np.abs(self._row_multipliers * self._gaps))
        gains -= variables.sum(step * self._slope) / 2
        proved = self._factors.definite & (gains <= self._tol)
        if proved.any() and not players.quadratic:
            move = np.where(proved[variables.owner], _OVERSHOOT * step, 0)
            beyond = np.clip(self._y + move, players.lb, players.ub)
            proved &= self._stiffened(self._hessian_at(beyond)).definite & self._is_smooth()
        return np.where(proved & self._defined, np.abs(gains), np.nan)

    def negative_direction(self) -> Vector:
        """A move of negative curvature along the active rows; zero for who has none."""
        direction = np.nan_to_num(self._factors.negative_direction(), posinf=0, neginf=0)
        return direction * ~self._factors.definite[self._players.variables.owner]

    def follow(self, move: Vector) -> tuple[Vector, Vector]:
        """Where a move ends once it is bent along the constraints, and what each player gains.

        The gain is zero for a player who ends at no feasible point.
        """
        players, owner = self._players, self._players.variables.owner
        wanted = np.where(self._equal, 0, np.minimum(self._gaps + self._rows @ move, 0))
        distance = _FEASIBLE * players.scale(self._y)
        allowed = distance[players.rows.owner] * self._all_norms
        y = self._y + move
        for _ in range(_MOST_CORRECTIONS):
            y = np.clip(y, players.lb, players.ub)
            point, (costs, g) = y, players.values(y)
            violations = players.violations(g)
            feasible = ~players.rows.any(~(violations <= allowed))
            misses = np.nan_to_num(self._row_values(y, g) - wanted, posinf=0, neginf=0)
            correction = self._projector.solve((self._firmness * misses) @ self._rows)
            arrived = feasible & (players.variables.norm(correction) <= distance)
            if arrived.all():
                break
            y = y - correction * ~arrived[owner]
        gains = self._costs - costs - players.rows.sum(np.abs(self._multipliers) * violations)
        return point, np.where(feasible & np.isfinite(gains), gains, 0)

    def _finite(self, values: Vector, owner: Integers) -> Vector:
        """The values with zero for what is not finite. Nothing is proved of those players."""
        bad = ~np.isfinite(values)
        self._defined[owner[bad]] = False
        return np.where(bad, 0, values)

    def _select_rows(self, jacobian: sp.coo_array) -> None:
        players, y, g = self._players, self._y, self._g
        owner, scale = players.variables.owner, players.scale(y)
        row, column = jacobian.coords
        values = self._finite(jacobian.data, owner[column])
        self._all_norms = norms = Groups(row, len(g)).norm(values)
        reach = _NEAR * scale[players.rows.owner] * norms
        is_near = (players.equality | (g >= -reach)) & (norms > 0) & np.isfinite(g)
        self._near = near = np.flatnonzero(is_near)
        self._norms = norms[near]

        self._bounded = bounded = np.flatnonzero(
            np.minimum(y - players.lb, players.ub - y) <= _NEAR * scale[owner]
        )
        lb, ub = players.lb[bounded], players.ub[bounded]
        is_upper = ub - y[bounded] < y[bounded] - lb
        self._signs, self._limits = np.where(is_upper, 1.0, -1.0), np.where(is_upper, ub, lb)

        kept = is_near[row]
        row, column, count = row[kept], column[kept], len(near) + len(bounded)
        values = np.append(values[kept] / norms[row], self._signs)
        row = np.append((np.cumsum(is_near) - 1)[row], np.arange(len(near), count))
        self._rows = sp.csr_array((values, (row, np.append(column, bounded))), (count, len(y)))
        self._equal = np.append(players.equality[near], lb == ub)
        self._by_row = Groups(np.append(players.rows.owner[near], owner[bounded]), players.count)
        self._gaps = self._row_values(y, g)

    def _row_values(self, y: Vector, g: Vector) -> Vector:
        beyond_bounds = self._signs * (y[self._bounded] - self._limits)
        return np.append(g[self._near] / self._norms, beyond_bounds)

    def _fit_multipliers(self) -> None:
        """Minimize the Lagrangians' gradients, and each multiplier times its row's slack."""
        variables, owner = self._players.variables, self._by_row.owner
        slack = self._gaps / self._players.scale(self._y)[owner]
        firmness = 1 / (slack**2 + np.diff(self._rows.indptr) / _FIRMNESS)
        negligible = _NEGLIGIBLE * variables.norm(self._gradient)[owner]
        kept, found, pull = np.ones(len(owner), bool), np.zeros(len(owner)), np.zeros(len(owner))
        unsettled = self._by_row.any(kept)
        for _ in range(_MOST_FITS):
            if not unsettled.any():
                break
            own, columns = unsettled[owner], unsettled[variables.owner]
            rows = self._rows if unsettled.all() else self._rows[own][:, columns]
            part = Groups(variables.owner[columns], variables.count)
            found[own], pull[own] = _fit(
                part, self._gradient[columns], rows, (firmness * kept)[own]
            )
            # A row that was left out comes back if the player's way down crosses it.
            wrong = ~self._equal & np.where(kept, found < -negligible, pull > negligible)
            kept ^= wrong
            unsettled = self._by_row.any(wrong)
        self._firmness = firmness * kept
        self._row_multipliers = self._finite(np.where(self._equal | (found > 0), found, 0), owner)

    @cached_property
    def _projector(self) -> Factors:
        return _least_squares(self._players.variables, self._rows, self._firmness)

    def _hessian_at(self, y: Vector) -> sp.coo_array:
        hessian = self._players.derivatives(y, self._multipliers).hessian
        values = self._finite(hessian.data, self._players.variables.owner[hessian.coords[0]])
        return sp.coo_array((values, hessian.coords), hessian.shape)

    def _stiffened(self, hessian: sp.coo_array) -> Factors:
        """The Hessian, with so much curvature across the active rows that only the rest counts."""
        variables = self._players.variables
        own = Groups(variables.owner[hessian.coords[0]], variables.count).norm(hessian.data)
        own = np.maximum(own, variables.norm(self._gradient) / self._players.scale(self._y))
        own[own == 0] = 1
        weights = _STIFFNESS * own[self._by_row.owner]
        # An inequality holds a player only as firmly as its multiplier does: this curvature costs
        # less than the multiplier, on any move away from the row that costs less than `tol`.
        held = np.minimum(weights, self._row_multipliers**2 / self._tol)
        margin = sp.diags_array(_FLAT * own[variables.owner], format="csc")
        weights = np.where(self._equal, weights, held)
        return factor_stiffened(variables, hessian.tocsc() - margin, self._rows, weights)

    def _is_smooth(self) -> Mask:
        """Whose Lagrangian follows its expansion on both sides of y. At a kink it does not."""
        players, variables, y = self._players, self._players.variables, self._y
        rng = np.random.default_rng(0)
        probe = _PROBE * np.maximum(np.abs(y), 1) * rng.uniform(1, 2, len(y))
        probe *= rng.choice([-1, 1], len(y))
        pull = self._row_multipliers.copy()
        pull[len(self._near) :] = 0  # Bounds are no part of the values.
        slope = self._gradient + pull @ self._rows
        terms = np.abs(self._gradient) + np.abs(pull) @ abs(self._rows)
        noise = ROUNDING * (np.abs(self._costs) + variables.sum(terms * np.maximum(np.abs(y), 1)))
        (i, j), entries = self._hessian.coords, self._hessian.data
        by_entry = Groups(variables.owner[i], players.count)
        smooth = np.ones(players.count, bool)
        for sign in (1, -1):
            trial = np.clip(y + sign * probe, players.lb, players.ub)
            move, (costs, g) = trial - y, players.values(trial)
            change = self._multipliers[self._near] * (g - self._g)[self._near]
            rise = costs - self._costs
            rise += Groups(players.rows.owner[self._near], players.count).sum(change)
            second = entries * move[i] * move[j] / 2
            error = np.abs(rise - variables.sum(slope * move) - by_entry.sum(second))
            allowed = _PROBE_ERROR * (by_entry.sum(np.abs(second)) + _PROBE * self._tol)
            smooth &= error <= allowed + noise
        return smooth


def _least_squares(variables: Groups, rows: sp.csr_array, firmness: Vector) -> Factors:
    return factor_stiffened(variables, sp.eye_array(rows.shape[1], format="csc"), rows, firmness)


def _fit(
    variables: Groups, gradient: Vector, rows: sp.csr_array, firmness: Vector
) -> tuple[Vector, Vector]:
    """The rows' multipliers, and how fast each row rises along what is left of the way down."""
    factors, found = _least_squares(variables, rows, firmness), np.zeros(len(firmness))
    for _ in range(2):  # The second pass removes the rounding that firm rows bring.
        pull = -(rows @ factors.solve(gradient + found @ rows))
        found += firmness * pull
    return found, pull
