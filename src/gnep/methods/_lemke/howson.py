"""Lemke and Howson's method for games in mixed strategies, with any number of players.

A bonus t on one strategy of each player makes those strategies the only equilibrium. The path from
there down to t = 0 cannot end on a ray, since mixtures are bounded. Its length varies by orders of
magnitude with the strategies, so long paths are given up for others.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gnep._form.form import Form
from gnep._iteration.method import Method
from gnep._iteration.run import Run
from gnep._results.status import Status, Stop
from gnep._typing import Vector
from gnep.methods._lemke.finite_game import FiniteGame, recognise
from gnep.methods._lemke.path import LARGEST, End, Path, from_active_set

#: Each player has at least two unknowns in the basis, whose inverse is dense.
_MOST_PLAYERS = LARGEST // 4
_PIVOTS_PER_PLAYER = 15  #: In the shortest of the limits on a path.
#: Rounds of best responses before a path, in turn. They shorten it, but make starts alike.
_ROUNDS = (8, 1, 3, 0)
_LEAST_BONUS = 1e-3  #: Of the costs' size; keeps the start strictly feasible where costs tie.
#: An iteration has a pivot for each unknown, and at least this many. Beyond so many players it has
#: fewer in proportion, since the basis and with it a pivot's cost grow with the players.
_LEAST_BATCH, _FEW_PLAYERS = 500, 4
#: Where costs are correlated below the first, equilibria mix many strategies, and interior points
#: are the faster. Below the second all paths are alike in length, so none is given up.
_OPPOSED, _CONSTANT_SUM = -0.5, -0.99
_MOST_FAILURES = 20  #: Paths that rounding may spoil.


@dataclass(frozen=True, kw_only=True)
class LemkeHowson(Method):
    """Follows paths in `game`, which the form that it runs on must state."""

    name: ClassVar[str] = "lemke"
    _own_linear_solver: ClassVar[str | None] = "dense"
    #: Of iterations under "auto". Other methods seldom solve a game that this one finds hard.
    budget: ClassVar[int] = 1000

    game: FiniteGame
    agreement: float

    def _run(self, run: Run) -> Stop:
        return self.follow(run, None)

    def follow(self, run: Run, batch: int | None) -> Stop:
        """Solve, with `batch` pivots in an iteration if that is given."""
        z = run.form.project(run.start)
        run.stats.setdefault("pivots", 0)
        f = run.value(z)
        if stop := run.check(z, f, merit=run.form.residual(z, f)):
            return stop
        players = len(self.game.strategies)
        batch = batch or max(run.form.size, _LEAST_BATCH) * min(players, _FEW_PLAYERS) // players
        shortest = math.inf if self.agreement < _CONSTANT_SUM else _PIVOTS_PER_PLAYER * players
        left, failures = batch, 0
        for path, limit in _paths(self.game, z if run.start_given else None, shortest):
            while path.end is End.UNDER_WAY and path.pivots < limit:
                before = path.pivots
                path.advance(int(min(left, limit - before)))
                run.stats["pivots"] += path.pivots - before
                left -= path.pivots - before
                if left == 0 or path.end is End.ARRIVED:
                    left, z = batch, run.form.project(self.game.to_form(path.z))
                    if stop := run.check(z, run.value(z), merit=path.t):
                        return stop
            if path.end is End.ARRIVED and (stop := run.stop_at_rounding()):
                return stop
            failures += path.end is not End.UNDER_WAY
            if failures == _MOST_FAILURES:
                break
        return Stop(Status.STALLED, "no pivoting path of the game led to a solution")


def for_finite_game(form: Form, *, even_if_opposed: bool = False) -> LemkeHowson | None:
    """The method for this form, if it states a game in mixed strategies that is best pivoted."""
    if (game := recognise(form, _MOST_PLAYERS)) is None:
        return None
    agreement = game.agreement()
    is_suited = even_if_opposed or agreement > _OPPOSED
    return LemkeHowson(game=game, agreement=agreement) if is_suited else None


def _paths(game: FiniteGame, start: Vector | None, shortest: float) -> Iterator[tuple[Path, float]]:
    """Paths without end, each with its limit on pivots. The first two begin at any `start`."""
    random = np.random.default_rng(0)
    if start is not None:
        point = game.from_form(start)
        yield from_active_set(game.lcp, point, np.ones(len(point))), shortest
        likeliest = [own[point[own].argmax()] for own in game.strategies]
        yield _from_pure(game, likeliest, random), shortest
    first, *others = game.strategies
    for count, (factor, rounds) in enumerate(zip(_luby(), itertools.cycle(_ROUNDS))):
        played = [first[count % len(first)], *(own[random.integers(len(own))] for own in others)]
        yield _from_pure(game, _respond(game, played, rounds), random), factor * shortest


def _luby() -> Iterator[int]:
    """1, 1, 2, 1, 1, 2, 4, ...: within a logarithm of the best fixed limit, whatever that is."""
    for count in itertools.count(1):
        yield from (2**power for power in range((count & -count).bit_length()))


def _respond(game: FiniteGame, played: list[int], rounds: int) -> list[int]:
    """Let the players take turns at best responses, the first player last."""
    costs = game.lcp.value(_pure(game, played))
    for _ in range(rounds):
        before = played.copy()
        for player, own in reversed(list(enumerate(game.strategies))):
            best = own[costs[own].argmin()]
            if costs[best] < costs[played[player]]:
                move = np.zeros(len(costs))
                move[best], move[played[player]] = 1, -1
                costs, played[player] = game.lcp._replace(q=costs).value(move), best
        if played == before:
            break
    return played


def _from_pure(game: FiniteGame, played: list[int], random: np.random.Generator) -> Path:
    """Start where each player has one strategy, with a bonus that makes it the best by far."""
    z = _pure(game, played)
    w = game.lcp.value(z)
    lowest = np.minimum([w[own].min() for own in game.strategies], game.lcp.ub[game.least_costs])
    # Unequal bonuses make another path from the same strategies, and avoid ties.
    bonus = ((w[played] - lowest).max() + _LEAST_BONUS) * random.uniform(1, 3, len(played))
    z[game.least_costs] = w[played] - bonus
    w, side = game.lcp.value(z), np.full(len(z), -1, np.int8)
    side[played] = side[game.least_costs] = 0
    w[side == 0] = 0
    return Path(game.lcp, z, w, side)


def _pure(game: FiniteGame, played: list[int]) -> Vector:
    z = np.zeros(len(game.unit))
    z[played] = 1
    return z
