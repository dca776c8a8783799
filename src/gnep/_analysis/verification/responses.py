"""The best responses that a search has found so far, and the descents that improve them."""

from typing import NamedTuple

import numpy as np

from gnep._analysis.verification.descent import Descent
from gnep._analysis.verification.variants import Relaxed, Repeated
from gnep._problems.players import ROUNDING, Players
from gnep._typing import Array, Mask, Vector

#: SQP iterations from the point itself, where the verdict needs convergence,
_FIRST_ITERATIONS = 100
#: and from each further start, where any better point will do.
_RESTART_ITERATIONS = 40
#: Gains are computed to this share of the tolerance, so that their error cannot decide a verdict.
_ACCURACY = 1e-3


class Responses(NamedTuple):
    points: Vector  #: Each player's best response, stacked.
    gains: Vector  #: Infinite for an unbounded cost, and NaN where the search failed.
    noise: Vector  #: The rounding error in each gain.

    def gaining(self, tol: float) -> Mask:
        return (self.gains > tol + self.noise) | (self.gains == np.inf)


class Search:
    """What each player gains by leaving x, while the others stay."""

    def __init__(self, players: Players, x: Vector, tol: float) -> None:
        self.tol = tol
        self.start = start = np.clip(x, players.lb, players.ub)
        beyond = np.abs(x - start) > tol
        self.costs, g = players.values(np.where(beyond, x, start))
        self.players = Relaxed(players, g, tol)
        self._breaks_rows = players.rows.any(players.violations(g) > tol)
        #: Who breaks a constraint or a bound at x.
        self.violating = self._breaks_rows | players.variables.any(beyond)
        gains = np.where(np.isfinite(self.costs), 0.0, np.nan)
        self.found = Responses(x.copy(), gains, ROUNDING * np.abs(self.costs))
        #: Whose descent from the point ended without an answer.
        self.unknown = np.zeros(players.count, bool)

    def gaining(self) -> Mask:
        """Who is known to gain more than the tolerance."""
        return self.found.gaining(self.tol)

    def keep(self, points: Vector, gains: Vector) -> None:
        """Keep those of these feasible responses that beat the ones found."""
        better = gains > self.found.gains
        np.copyto(self.found.gains, gains, where=better)
        np.copyto(self.found.points, points, where=better[self.players.variables.owner])

    def descend_from_point(self, players: Players, chosen: Mask) -> Descent:
        """Take the chosen players down to a local minimum."""
        descent = self._descend(players, self.start, chosen, _FIRST_ITERATIONS)
        self.found.noise[:] = ROUNDING * descent.magnitude
        # A player who breaks a constraint, and finds no way to meet them all, has nothing to gain.
        infeasible = self._breaks_rows & ~descent.feasible
        self.unknown = chosen & ~(descent.converged | descent.diverged | infeasible)
        return descent

    def descend_from(self, players: Players, starts: Array, chosen: Mask) -> Descent:
        """Descend in one batch from several starts, with a row of `chosen` for each."""
        copies = Repeated(players, len(starts))
        return self._descend(copies, starts.ravel(), chosen.ravel(), _RESTART_ITERATIONS)

    def _descend(self, players: Players, start: Vector, chosen: Mask, iterations: int) -> Descent:
        descent = Descent(players, start, chosen, _ACCURACY * self.tol)
        try:
            return descent.run(iterations)
        finally:  # What was found before the time ran out is a gain all the same.
            self._record(descent)

    def _record(self, descent: Descent) -> None:
        copies = descent.players.count // len(self.costs)
        gains = np.tile(self.costs, copies) - descent.merits()
        # A cost that falls without end, but more gently than tol, is an indifferent player's
        # rounding.
        endless = np.where(descent.rate > self.tol, np.inf, descent.rate)
        gains = np.where(descent.diverged, endless, gains)
        gains[~descent.feasible] = 0
        for point, gain in zip(np.split(descent.y, copies), np.split(gains, copies), strict=True):
            self.keep(point, gain)
