"""Responses anywhere: a descent from the point itself, then from starts near and far."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnep import _clock
from gnep._analysis.verification.descent import Descent
from gnep._analysis.verification.responses import Search
from gnep._problems.players import ROUNDING
from gnep._typing import Mask, Vector


class _Start(NamedTuple):
    """A starting point for multistart: the best of some uniform samples around a local minimum."""

    radius: float  #: In units of the player's scale.
    samples: int


#: Samples of this radius range up to the bounds, unless those are beyond `_FARTHEST_BOUND`.
_WIDEST = 100
#: In units of the player's scale. A bound farther off stands for infinity.
_FARTHEST_BOUND = 1e6
#: The best of many samples finds narrow basins, but tends to lie in the known one. A single
#: sample does not, so both kinds are used.
_STARTS = (
    _Start(0.01, 1),
    _Start(0.1, 32),
    _Start(1, 1),
    _Start(1, 32),
    _Start(3, 1),
    _Start(10, 32),
    _Start(_WIDEST, 1),
    _Start(_WIDEST, 32),
)
#: For a player of a small game that has proved not to be convex.
_FURTHER_STARTS = (_Start(1, 1), _Start(_WIDEST, 1), _Start(_WIDEST, 4)) * 8
#: In a game with more variables, a player is restarted only on evidence that it is not convex.
_SMALL_GAME = 5000


def look_everywhere(search: Search) -> None:
    """Find what each player gains by any move."""
    players = search.players
    first = search.descend_from_point(players, np.ones(players.count, bool))
    if not players.quadratic or first.indefinite.any():
        _restart(search, first)


def _restart(search: Search, first: Descent) -> None:
    """Multistart, for the players whose local minimum may not be global."""
    players = first.players
    rng = np.random.default_rng(0)

    def try_starts(plans: Sequence[_Start], suspect: Mask) -> Mask:
        """Descend from these starts in one batch, and return who proved not to be convex."""
        starts, undercut = zip(*[_sample(first, rng, *plan) for plan in plans], strict=True)
        nonconvex = np.array(undercut)
        chosen = (suspect | nonconvex) & np.isfinite(search.costs) & ~first.diverged
        if chosen.any():
            descent = search.descend_from(players, np.array(starts), chosen)
            nonconvex |= descent.indefinite.reshape(nonconvex.shape)
        return np.asarray(nonconvex.any(axis=0))

    suspect = first.indefinite | ~first.converged
    if len(first.y) > _SMALL_GAME:
        for start in _STARTS:
            try_starts([_Start(start.radius, 1)], suspect)
        return
    nonconvex = first.indefinite | try_starts(_STARTS, suspect | (not players.quadratic))
    if nonconvex.any():
        try_starts(_FURTHER_STARTS, nonconvex)


def _sample(
    first: Descent, rng: np.random.Generator, radius: float, samples: int
) -> tuple[Vector, Mask]:
    """Each player's best sample, and whether any sample showed the player not to be convex.

    The best is the least infeasible, and then the cheapest. A convex player's Lagrangian is least
    at its best response, so a sample where it is lower shows nonconvexity.
    """
    players = first.players
    owner = first.players.variables.owner
    scale = players.scale(first.y)[owner]
    room = np.array([first.y - players.lb, players.ub - first.y])
    to_bound = (radius == _WIDEST) & (room <= _FARTHEST_BOUND * scale)
    below, above = np.where(to_bound, room, np.minimum(room, radius * scale))
    floor = first.costs - first.accuracy - ROUNDING * first.magnitude
    best = first.y.copy()
    undercut = np.zeros(players.count, bool)
    least_cost, least_violation = np.full((2, players.count), np.inf)
    for _ in range(samples):
        _clock.look()
        trial = first.y - below + (below + above) * rng.random(len(best))
        costs, g = players.values(trial)
        undercut |= costs + players.rows.sum(first.multipliers * g) < floor
        violation = players.rows.sum(players.violations(g))
        better = np.where(
            violation == least_violation, costs < least_cost, violation < least_violation
        )
        better &= np.isfinite(costs)
        np.copyto(best, trial, where=better[owner])
        least_cost[better] = costs[better]
        least_violation[better] = violation[better]
    return np.clip(best, players.lb, players.ub), undercut
