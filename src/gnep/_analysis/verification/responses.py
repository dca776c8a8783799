"""Each player's best response: a descent from the point itself, then from other starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnep._analysis.verification.descent import Descent
from gnep._analysis.verification.variants import Forgiven, Repeated
from gnep._problems.players import ROUNDING, Players
from gnep._typing import Mask, Vector

#: For each further start: how far off it is drawn, in units of a player's scale, and of how many
#: draws it is the best. Many draws find narrow dips; one is not drawn back to the known dip.
_PLANS = ((0.01, 1), (0.1, 32), (1, 1), (1, 32), (3, 1), (10, 32), (100, 1), (100, 32))
#: For a player of a small game that has proved not to be convex.
_FURTHER_PLANS = ((1, 1), (100, 1), (100, 4)) * 8
#: The widest draws go on to a bound, unless it is so far off that it stands for infinity.
_WIDEST, _FARTHEST_BOUND = 100, 1e6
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

    def try_starts(plans: Sequence[tuple[float, int]], doubtful: Mask) -> Mask:
        """Descend from these starts in one batch, and say who proved not to be convex."""
        starts, undercut = zip(*[_draw(first, rng, *plan) for plan in plans], strict=True)
        nonconvex = np.array(undercut)
        chosen = (doubtful | nonconvex) & np.isfinite(costs) & ~first.diverged
        if chosen.any():
            copies = Repeated(players, len(plans))
            descent = Descent(copies, np.concatenate(starts), chosen.ravel(), first.accuracy)
            _record(found, descent.run(40), costs, tol)
            nonconvex |= descent.indefinite.reshape(nonconvex.shape)
        return np.asarray(nonconvex.any(axis=0))

    doubtful = first.indefinite | ~first.settled
    if len(first.y) > _SMALL_GAME:
        for reach, _ in _PLANS:
            try_starts([(reach, 1)], doubtful)
        return
    nonconvex = first.indefinite | try_starts(_PLANS, doubtful | (not players.quadratic))
    if nonconvex.any():
        try_starts(_FURTHER_PLANS, nonconvex)


def _draw(
    first: Descent, rng: np.random.Generator, reach: float, draws: int
) -> tuple[Vector, Mask]:
    """Each player's best draw, and whether any draw showed the player not to be convex.

    The best is the least infeasible, and then the cheapest. A convex player's Lagrangian is least
    at its best response, so a draw where it is lower shows nonconvexity.
    """
    players, owner = first.players, first.players.variables.owner
    scale, room = (
        players.scale(first.y)[owner],
        np.array([first.y - players.lb, players.ub - first.y]),
    )
    to_bound = (reach == _WIDEST) & (room <= _FARTHEST_BOUND * scale)
    below, above = np.where(to_bound, room, np.minimum(room, reach * scale))
    floor = first.costs - first.accuracy - ROUNDING * first.magnitude
    best, undercut = first.y.copy(), np.zeros(players.count, bool)
    least_cost, least_violation = np.full((2, players.count), np.inf)
    for _ in range(draws):
        trial = first.y - below + (below + above) * rng.random(len(best))
        costs, g = players.values(trial)
        undercut |= costs + players.rows.sum(first.multipliers * g) < floor
        violation = players.rows.sum(players.violations(g))
        better = np.where(
            violation == least_violation, costs < least_cost, violation < least_violation
        )
        better &= np.isfinite(costs)
        np.copyto(best, trial, where=better[owner])
        least_cost[better], least_violation[better] = costs[better], violation[better]
    return np.clip(best, players.lb, players.ub), undercut
