"""Responses near the point: settled by derivatives where they can, and else by a search."""

import numpy as np

from gnep._analysis.verification.curvature import convexify
from gnep._analysis.verification.responses import Search
from gnep._analysis.verification.second_order import Expansion
from gnep._analysis.verification.variants import Confined
from gnep._typing import Mask, Vector

#: A variable is near while it moves by at most this share of its size, or of 1 if that is larger.
_REACH = 0.1
#: The moves along negative curvature that are tried, as shares of the reach.
_STEPS = (0.03, -0.03, 0.3, -0.3)
#: A search starts this share of the reach away, since no derivative leads off a stationary point.
_NUDGE = 0.1
#: A gain that is only estimated decides nothing unless it is below this share of the tolerance.
_SURE = 0.5


def look_nearby(search: Search) -> None:
    """Find what each player gains by a small move."""
    players, y = search.players, search.start
    unsettled = curved = np.ones(players.count, bool)
    if players.quadratic:
        hessian = players.derivatives(y, np.zeros(len(players.equality))).hessian
        curved = convexify(hessian, players, unsettled, np.zeros(len(y), bool))[1]
    # One solve finds a convex quadratic player's best response, however far it is.
    reach = np.where(curved[players.variables.owner], _REACH * np.maximum(np.abs(y), 1), np.inf)
    down = np.zeros(len(y))
    if curved.any():
        unsettled, down = _by_derivatives(search, reach, curved)
    if unsettled.any():
        _search(search, unsettled, reach, down)


def _by_derivatives(search: Search, reach: Vector, curved: Mask) -> tuple[Mask, Vector]:
    """Who is neither at a minimum nor at a clear saddle, and the moves of negative curvature."""
    variables = search.players.variables
    expansion = Expansion(search.players, search.start, _SURE * search.tol)
    gains = expansion.gains_at_minima()
    at_minimum = np.isfinite(gains) & ~search.violating
    np.copyto(search.found.gains, gains, where=at_minimum)
    down = np.zeros(len(reach))
    if (suspect := curved & ~at_minimum & ~search.violating).any():
        down = expansion.negative_direction() * suspect[variables.owner]
        down = np.nan_to_num(down / variables.norm(down / reach)[variables.owner])
        for step in _STEPS:
            if (move := step * down * ~search.gaining()[variables.owner]).any():
                search.keep(*expansion.follow(move))
    return ~at_minimum & ~search.gaining(), down


def _search(search: Search, chosen: Mask, reach: Vector, down: Vector) -> None:
    """Descend from the point, and from beside it unless the player is convex."""
    y, is_limited = search.start, np.isfinite(reach)
    players = Confined(search.players, y, reach)
    search.descend_from_point(players, chosen)
    chosen = chosen & players.variables.any(is_limited) & ~search.gaining() & ~search.violating
    if chosen.any():
        at_random = np.where(is_limited, reach, 0) * np.random.default_rng(0).uniform(
            -1, 1, (2, len(y))
        )
        starts = [y + sign * _NUDGE * move for move in (down, *at_random) for sign in (1, -1)]
        inside = np.clip(starts, players.lb, players.ub)
        search.descend_from(players, inside, np.tile(chosen, (len(starts), 1)))
