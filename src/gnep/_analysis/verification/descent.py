"""Sequential quadratic programming for all players at once, each with its own step length."""

import numpy as np

from gnep import _clock
from gnep._analysis.verification.subproblem import Step, Subproblem
from gnep._problems.players import ROUNDING, Players
from gnep._typing import Mask, Vector

#: The violation, relative to a row's terms, that a response may have.
_FEASIBLE = 1e-9
#: A cost counts as unbounded once it has fallen over this distance, in units of its player's scale.
_FAR = 1e9
#: The same for a cost that falls ever more slowly, and so may yet level off.
_VERY_FAR = 1e18

#: The range of the l1 penalty, in the scaled units of `Subproblem.minimize`.
_LEAST_PENALTY = 1e2
_MOST_PENALTY = 1e10
#: The penalty grows by this factor while the linearized constraints stay violated.
_PENALTY_GROWTH = 100
#: Otherwise it falls to this multiple of the largest multiplier, at which it is still exact.
_PENALTY_MARGIN = 10
#: The merit function weighs a violation by this multiple of its multiplier. Above 1 it is exact,
#: and below 2 it accepts full steps along a curved constraint.
_MERIT_MARGIN = 1.5

#: The subproblem's tolerance, and the one that follows a solve that was too inexact.
_USUAL_TOL = 1e-11
_TIGHT_TOL = 1e-14
#: A solve is too inexact if its error is over this many times a negligible gain, and the
#: predicted decrease is under this many times its error.
_ERROR_RATIO = 10
#: A player is stationary if the step changes its gradient by less than this share.
_STATIONARY = 1e-4

#: Armijo's line search: the share of the predicted decrease that a step must achieve,
_SUFFICIENT_DECREASE = 0.1
#: the factor by which a rejected step shrinks,
_BACKTRACKING = 0.4
#: and the number of trials, of which the last has a length of about 1e-12.
_MOST_TRIALS = 30
#: A player stops after this many failed line searches in a row. The second may succeed where the
#: first did not, since its Hessian has new multipliers.
_MOST_FAILURES = 2


class Descent:
    """A local minimization of the `active` players' costs from `start`.

    Gains below `accuracy` are not pursued. No multiplier is taken from outside.
    """

    def __init__(self, players: Players, start: Vector, active: Mask, accuracy: float) -> None:
        self.players = players
        self.accuracy = accuracy
        self.y = start.copy()
        self.costs, self.g = players.values(start)
        self.active = active & np.isfinite(self.costs) & ~players.rows.any(~np.isfinite(self.g))
        self.multipliers = np.zeros(len(self.g))
        #: Who reached a point that no step of the subproblem improves.
        self.converged = np.zeros(players.count, bool)
        #: Whose cost fell without limit.
        self.diverged = np.zeros(players.count, bool)
        #: Who ended at a feasible point.
        self.feasible = np.zeros(players.count, bool)
        #: Whose Hessian had negative curvature on the way.
        self.indefinite = np.zeros(players.count, bool)
        #: The steepest fall in cost seen, per move of the start's own scale.
        self.rate = np.zeros(players.count)
        #: The size of the terms in each cost, which sets its rounding error.
        self.magnitude = np.abs(self.costs)

        self._start = start
        self._start_costs = self.costs.copy()
        self._weights = np.zeros(len(self.g))  # of the violations, in the merit function
        self._penalty = np.full(players.count, _LEAST_PENALTY)
        self._failures = np.zeros(players.count, int)
        self._tol = _USUAL_TOL

    def run(self, iterations: int) -> "Descent":
        for _ in range(iterations):
            if not self.active.any():
                break
            self._iterate()
        return self

    def merits(self) -> Vector:
        """The l1 merit function: each cost plus its weighted violations."""
        return self._merits(self.costs, self.g)

    def _merits(self, costs: Vector, g: Vector) -> Vector:
        return costs + self.players.rows.sum(self._weights * self.players.violations(g))

    def _iterate(self) -> None:
        players = self.players
        variables = self.players.variables
        model = Subproblem(players, self.y, self.g, self.multipliers, self.active)
        self.active = model.active
        self.indefinite |= model.indefinite
        # The rounding in g grows with the terms that it sums.
        slack = _FEASIBLE * (1 + model.row_norms * players.scale(self.y)[players.rows.owner])
        feasible = ~players.rows.any(players.violations(self.g) > slack)
        step = model.minimize(self._penalty, self._tol)
        remaining = players.violations(self.g + model.jacobian @ step.direction)
        raised = self._adapt_penalty(step, players.rows.any(remaining > slack))
        stepping = self.active & ~(raised & feasible)
        self._adopt_multipliers(step.multipliers, stepping)

        gradient_change = model.hessian @ step.direction
        predicted = players.rows.sum(self._weights * (players.violations(self.g) - remaining))
        predicted -= variables.sum(step.direction * (model.gradient + gradient_change / 2))
        terms = np.abs(self.costs) + variables.sum(np.abs(model.gradient * self.y))
        self.magnitude = np.where(self.active, terms, self.magnitude)
        negligible = self.accuracy + ROUNDING * terms
        tolerable = np.maximum(_ERROR_RATIO * negligible, predicted / _ERROR_RATIO)
        inexact = stepping & (step.error > tolerable)
        self._tol = _TIGHT_TOL if inexact.any() else _USUAL_TOL
        optimal = stepping & feasible & ~inexact & (predicted <= negligible)
        # Where the curvature is extreme, as for x log x near 0, the predicted decrease is small
        # even far from the minimum. So a player must also be stationary to stop.
        gradient_size = 1 + variables.norm(model.gradient)
        stationary = variables.norm(gradient_change) <= _STATIONARY * gradient_size
        stepping &= ~(optimal & stationary)

        moved = self._search(step.direction, predicted, stepping)
        self._failures = np.where(moved, 0, self._failures + stepping)
        self.converged |= optimal & ~moved
        self.feasible[self.active] = feasible[self.active]
        still_feasible = ~players.rows.any(players.violations(self.g) > slack)
        self.feasible[moved] = still_feasible[moved]
        self._watch_divergence(moved)
        stopped = self.converged | self.diverged | (self._failures >= _MOST_FAILURES)
        self.active = self.active & ~stopped

    def _adapt_penalty(self, step: Step, violated: Mask) -> Mask:
        """Raise the penalty where a step stays infeasible, else lower it. Return who was raised."""
        raised = violated & (self._penalty < _MOST_PENALTY)
        lowered = np.clip(_PENALTY_MARGIN * step.largest_multiplier, _LEAST_PENALTY, self._penalty)
        grown = np.minimum(_PENALTY_GROWTH * self._penalty, _MOST_PENALTY)
        self._penalty = np.where(violated, grown, lowered)
        return raised

    def _adopt_multipliers(self, multipliers: Vector, chosen: Mask) -> None:
        rows = chosen[self.players.rows.owner]
        self.multipliers[rows] = multipliers[rows]
        # Powell's rule for the weights of the merit function.
        wanted = _MERIT_MARGIN * np.abs(multipliers[rows])
        self._weights[rows] = np.maximum(wanted, (wanted + self._weights[rows]) / 2)

    def _search(self, direction: Vector, predicted: Vector, stepping: Mask) -> Mask:
        """A backtracking line search on each player's merit. Return who moved."""
        players = self.players
        owner = self.players.variables.owner
        searching = stepping & players.variables.any(direction != 0)
        before = self.merits()
        moved = np.zeros(players.count, bool)
        length = 1.0
        for _ in range(_MOST_TRIALS):
            if not searching.any():
                break
            _clock.look()
            trial = np.clip(self.y + length * direction * searching[owner], players.lb, players.ub)
            costs, g = players.values(trial)
            merits = self._merits(costs, g)
            good = searching & np.isfinite(merits)
            good &= merits < before - _SUFFICIENT_DECREASE * length * np.maximum(predicted, 0)
            np.copyto(self.y, trial, where=good[owner])
            np.copyto(self.g, g, where=good[players.rows.owner])
            np.copyto(self.costs, costs, where=good)
            self.feasible[good] = False  # until that is checked, in case the time runs out
            moved |= good
            searching &= ~good
            length *= _BACKTRACKING
        return moved

    def _watch_divergence(self, moved: Mask) -> None:
        players = self.players
        move = self.y - self._start
        scale = players.scale(self._start)
        fall = self._start_costs - self.merits()
        rate = fall / np.maximum(players.variables.norm(move) / scale, 1)
        moved = moved & self.feasible
        self.rate = np.where(moved, np.maximum(self.rate, rate), self.rate)
        unbounded = np.isinf(np.where(move > 0, players.ub, players.lb))
        distance = players.variables.norm(move * unbounded) / scale
        steady = rate >= self.rate / 2
        self.diverged |= moved & (distance > np.where(steady, _FAR, _VERY_FAR))
