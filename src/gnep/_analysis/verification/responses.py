"""Each player's best response: a descent from the point itself, then from other starts."""

from typing import NamedTuple

import numpy as np

from gnep._analysis.verification.descent import Descent
from gnep._analysis.verification.players import ROUNDING, Derivatives, Players
from gnep._typing import Mask, Vector

#: How far from the point each further start is drawn, in units of a player's scale.
_REACHES = (0.01, 0.1, 1, 1, 1, 3, 10, 100)
#: In a game with more variables, a player is restarted only on evidence that it is not convex.
_SMALL_GAME = 5000


class Responses(NamedTuple):
    points: Vector  #: Each player's best response, stacked.
    gains: Vector  #: Infinite where a cost has no floor, and NaN where nothing could be shown.
    noise: Vector  #: The rounding error in each gain.


def best_responses(players: Players, x: Vector, tol: float) -> Responses:
    """What each player gains by leaving x, while the others stay."""
    start = np.clip(x, players.lb, players.ub)
    costs, g = players.values(np.where(np.abs(x - start) <= tol, start, x))
    players = _Forgiving(players, g, tol)
    accuracy = 1e-3 * tol

    first = Descent(players, start, np.ones(players.count, bool), accuracy).run(100)
    found = Responses(x.copy(), np.zeros(players.count), ROUNDING * first.magnitude)
    _record(found, first, costs, tol)
    if not players.quadratic or first.indefinite.any():
        _restart(found, first, costs, tol)

    unknown = ~(first.settled | first.diverged) & (found.gains <= tol)
    # A player who breaks a constraint, and finds no way to meet them all, has nothing to gain.
    trapped = players.rows.any(players.violations(g) > tol) & ~first.feasible
    found.gains[(unknown & ~trapped) | ~np.isfinite(costs)] = np.nan
    return found


def _record(found: Responses, descent: Descent, costs: Vector, tol: float) -> None:
    """Keep the responses of a descent that beat those found so far."""
    gains = costs - descent.merits()
    # A cost that falls without end, but more gently than tol, is an indifferent player's rounding.
    gains = np.where(descent.diverged, np.where(descent.rate > tol, np.inf, descent.rate), gains)
    better = descent.feasible & (gains > found.gains)
    np.copyto(found.gains, gains, where=better)
    np.copyto(found.points, descent.y, where=better[descent.players.variables.owner])


def _restart(found: Responses, first: Descent, costs: Vector, tol: float) -> None:
    players, rng = first.players, np.random.default_rng(0)
    small = len(first.y) <= _SMALL_GAME
    doubtful = first.indefinite | ~first.settled | (small and not players.quadratic)
    for turn, reach in enumerate(_REACHES):
        # Starts alternate between the best of many draws, which finds narrow dips, and a single
        # draw, which is not drawn back to the dip that is known.
        start, undercut = _draw(first, rng, reach, 32 if small and turn % 2 else 1)
        chosen = (doubtful | undercut) & ~first.diverged & np.isfinite(found.gains)
        if chosen.any():
            _record(found, Descent(players, start, chosen, first.accuracy).run(40), costs, tol)


def _draw(
    first: Descent, rng: np.random.Generator, reach: float, draws: int
) -> tuple[Vector, Mask]:
    """For each player, the draw with the least Lagrangian, and whether it beats the descent's end.

    A convex player's Lagrangian is least at its best response, so beating it shows nonconvexity.
    """
    players, owner = first.players, first.players.variables.owner
    radius = reach * players.scale(first.y)[owner]
    if reach >= 1:
        radius = np.where(np.isfinite(players.ub - players.lb), np.inf, radius)
    low, high = np.maximum(players.lb, first.y - radius), np.minimum(players.ub, first.y + radius)
    best, least = first.y.copy(), np.full(players.count, np.inf)
    for _ in range(draws):
        trial = low + (high - low) * rng.random(len(low))
        costs, g = players.values(trial)
        lagrangian = costs + players.rows.sum(first.multipliers * g)
        better = lagrangian < least
        np.copyto(best, trial, where=better[owner])
        np.copyto(least, lagrangian, where=better)
    return best, least < first.costs - first.accuracy - ROUNDING * first.magnitude


class _Forgiving(Players):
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
