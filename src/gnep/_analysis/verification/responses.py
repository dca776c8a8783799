"""Each player's best response: a descent from the point itself, then from other starts."""

from typing import NamedTuple

import numpy as np

from gnep._analysis.verification.descent import Descent
from gnep._analysis.verification.players import ROUNDING, Players
from gnep._analysis.verification.variants import Forgiven, Repeated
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
    players = Forgiven(players, g, tol)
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
    """Keep those responses of a descent, by any number of copies, that beat the ones found."""
    copies = descent.players.count // len(costs)
    gains = np.tile(costs, copies) - descent.merits()
    # A cost that falls without end, but more gently than tol, is an indifferent player's rounding.
    gains = np.where(descent.diverged, np.where(descent.rate > tol, np.inf, descent.rate), gains)
    gains[~descent.feasible] = 0
    owner = descent.players.variables.owner[: len(found.points)]
    for gain, point in zip(np.split(gains, copies), np.split(descent.y, copies), strict=True):
        better = gain > found.gains
        np.copyto(found.gains, gain, where=better)
        np.copyto(found.points, point, where=better[owner])


def _restart(found: Responses, first: Descent, costs: Vector, tol: float) -> None:
    players, rng = first.players, np.random.default_rng(0)
    small = len(first.y) <= _SMALL_GAME
    doubtful = first.indefinite | ~first.settled | (small and not players.quadratic)
    # Starts alternate between the best of many draws, which finds narrow dips, and a single draw,
    # which is not drawn back to the dip that is known.
    plans = [(reach, 32 if small and turn % 2 else 1) for turn, reach in enumerate(_REACHES)]
    for batch in [plans] if small else [[plan] for plan in plans]:
        starts, undercut = zip(*[_draw(first, rng, *plan) for plan in batch], strict=True)
        chosen = (doubtful | np.array(undercut)) & np.isfinite(costs) & ~first.diverged
        if chosen.any():
            copies = Repeated(players, len(batch))
            descent = Descent(copies, np.concatenate(starts), chosen.ravel(), first.accuracy)
            _record(found, descent.run(40), costs, tol)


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
