"""Sequential quadratic programming for all players at once, each with its own step length."""

import numpy as np

from gnep._analysis.verification.model import Model, Step
from gnep._problems.players import ROUNDING, Players
from gnep._typing import Mask, Vector

_FEASIBLE = 1e-9  # The violation, relative to a row's terms, that a response may have.
# A cost counts as unbounded once it has fallen over this many times its player's scale: the first
# if it falls steadily, the second if ever more slowly.
_FAR, _VERY_FAR = 1e9, 1e18
_LEAST_PENALTY, _MOST_PENALTY = 1e2, 1e10  # In the units of `Model.minimize`.
_USUAL_TOL, _SHARP_TOL = 1e-11, 1e-14  # For the solve that minimizes the models.
_BACKTRACKS = 30


class Descent:
    """A local minimization of the `active` players' costs from `start`.

    Gains below `accuracy` are not pursued. No multiplier is taken from outside.
    """

    def __init__(self, players: Players, start: Vector, active: Mask, accuracy: float) -> None:
        self.players, self.accuracy, self.y = players, accuracy, start.copy()
        self.costs, self.g = players.values(start)
        self.active = active & np.isfinite(self.costs) & ~players.rows.any(~np.isfinite(self.g))
        self.multipliers = np.zeros(len(self.g))
        #: Who reached a point that no step of the model improves, and who ran off to infinity.
        self.settled, self.diverged = np.zeros((2, players.count), bool)
        #: Who ended at a feasible point, and whose Hessian had negative curvature on the way.
        self.feasible, self.indefinite = np.zeros((2, players.count), bool)
        #: The steepest fall in cost seen, per move of the start's own scale.
        self.rate = np.zeros(players.count)
        #: The size of the terms in each cost, which sets its rounding error.
        self.magnitude = np.abs(self.costs)

        self._start, self._start_costs = start, self.costs.copy()
        self._weights = np.zeros(len(self.g))  # of the violations, in the merit function
        self._penalty = np.full(players.count, _LEAST_PENALTY)
        self._failures, self._tol = np.zeros(players.count, int), _USUAL_TOL

    def run(self, iterations: int) -> "Descent":
        for _ in range(iterations):
            if not self.active.any():
                break
            self._iterate()
        return self

    def merits(self) -> Vector:
        """The costs, with a charge for what a slight violation saves."""
        return self._merits(self.costs, self.g)

    def _merits(self, costs: Vector, g: Vector) -> Vector:
        return costs + self.players.rows.sum(self._weights * self.players.violations(g))

    def _iterate(self) -> None:
        players, variables = self.players, self.players.variables
        model = Model(players, self.y, self.g, self.multipliers, self.active)
        self.active = model.active
        self.indefinite |= model.indefinite
        # The rounding in g grows with the terms that it sums.
        slack = _FEASIBLE * (1 + model.row_norms * players.scale(self.y)[players.rows.owner])
        feasible = ~players.rows.any(players.violations(self.g) > slack)
        step = model.minimize(self._penalty, self._tol)
        left = players.violations(self.g + model.jacobian @ step.direction)
        too_cheap = self._adapt_penalty(step, players.rows.any(left > slack))
        stepping = self.active & ~(too_cheap & feasible)
        self._adopt_multipliers(step.multipliers, stepping)

        bend = model.hessian @ step.direction
        promised = players.rows.sum(self._weights * (players.violations(self.g) - left))
        promised -= variables.sum(step.direction * (model.gradient + bend / 2))
        terms = np.abs(self.costs) + variables.sum(np.abs(model.gradient * self.y))
        self.magnitude = np.where(self.active, terms, self.magnitude)
        negligible = self.accuracy + ROUNDING * terms
        blurred = stepping & (step.error > np.maximum(10 * negligible, promised / 10))
        self._tol = _SHARP_TOL if blurred.any() else _USUAL_TOL
        optimal = stepping & feasible & ~blurred & (promised <= negligible)
        # Where the curvature is extreme, as for x log x near 0, a model promises little though
        # much is left. Then the cost's slope is not balanced yet, and the player goes on.
        balanced = variables.norm(bend) <= 1e-4 * (1 + variables.norm(model.gradient))
        stepping &= ~(optimal & balanced)

        moved = self._search(step.direction, promised, stepping)
        self._failures = np.where(moved, 0, self._failures + stepping)
        self.settled |= optimal & ~moved
        self.feasible[self.active] = feasible[self.active]
        still_feasible = ~players.rows.any(players.violations(self.g) > slack)
        self.feasible[moved] = still_feasible[moved]
        self._watch_divergence(moved)
        # One failure is forgiven, since the next model has the curvature of new multipliers.
        self.active = self.active & ~self.settled & ~self.diverged & (self._failures < 2)

    def _adapt_penalty(self, step: Step, violated: Mask) -> Mask:
        """Raise the penalty of players who chose to pay it, lower the rest; say who was raised."""
        raised = violated & (self._penalty < _MOST_PENALTY)
        lowered = np.clip(10 * step.pressure, _LEAST_PENALTY, self._penalty)
        self._penalty = np.where(violated, np.minimum(100 * self._penalty, _MOST_PENALTY), lowered)
        return raised

    def _adopt_multipliers(self, multipliers: Vector, chosen: Mask) -> None:
        rows = chosen[self.players.rows.owner]
        self.multipliers[rows] = multipliers[rows]
        # Powell's rule. Weights below twice the multipliers let full steps follow a curved edge.
        wanted = 1.5 * np.abs(multipliers[rows])
        self._weights[rows] = np.maximum(wanted, (wanted + self._weights[rows]) / 2)

    def _search(self, direction: Vector, promised: Vector, stepping: Mask) -> Mask:
        """Backtrack until each merit falls by a share of what was promised; say who moved."""
        players, owner = self.players, self.players.variables.owner
        searching = stepping & players.variables.any(direction != 0)
        before, moved, length = self.merits(), np.zeros(players.count, bool), 1.0
        for _ in range(_BACKTRACKS):
            if not searching.any():
                break
            trial = np.clip(self.y + length * direction * searching[owner], players.lb, players.ub)
            costs, g = players.values(trial)
            merits = self._merits(costs, g)
            good = searching & np.isfinite(merits)
            good &= merits < before - 0.1 * length * np.maximum(promised, 0)
            np.copyto(self.y, trial, where=good[owner])
            np.copyto(self.g, g, where=good[players.rows.owner])
            np.copyto(self.costs, costs, where=good)
            moved |= good
            searching &= ~good
            length *= 0.4
        return moved

    def _watch_divergence(self, moved: Mask) -> None:
        players, move = self.players, self.y - self._start
        scale, fall = players.scale(self._start), self._start_costs - self.merits()
        rate = fall / np.maximum(players.variables.norm(move) / scale, 1)
        moved = moved & self.feasible
        self.rate = np.where(moved, np.maximum(self.rate, rate), self.rate)
        unbarred = np.isinf(np.where(move > 0, players.ub, players.lb))
        distance = players.variables.norm(move * unbarred) / scale
        steady = rate >= self.rate / 2
        self.diverged |= moved & (distance > np.where(steady, _FAR, _VERY_FAR))
