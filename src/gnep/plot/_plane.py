"""The geometry of a game in two variables: its feasible set and its best responses."""

import numpy as np

from gnep._analysis.verification import verify
from gnep._problems.base import Problem
from gnep._problems.inputs import as_vector
from gnep._typing import Array, Vector

#: Stands for an infinite slack, which contours cannot be drawn through.
HUGE_SLACK = 1e100
#: Points that spread less than this along an axis give it no scale.
_SAME_POINT = 1e-6
#: The least distance from the points to the edge of the picture.
_LEAST_PADDING = 0.5
#: A bound is shown if it lies within this many paddings of the points.
_NEAR_BOUND = 8
#: The share of an axis that is added at each end, so that a bound does not hide in the frame.
_MARGIN = 0.04
#: Newton's method for a feasible start: its steps, its tolerance, and its difference step as a
#: share of the violation.
_NEWTON_STEPS = 10
_FEASIBLE = 1e-8
_DIFFERENCE_STEP = 1e-3


class Plane:
    """A game's constraints and best responses at points (x, y)."""

    def __init__(self, game: Problem) -> None:
        self.game = game
        self.form = game._lower("general")
        layout = self.form.layout
        owners = layout.owners()
        if owners[: layout.variables].tolist() != [0, 1]:
            raise ValueError(f"the picture needs two players with one variable each, not {game!r}")
        self._rows = [
            layout.first_multiplier + np.flatnonzero(owners[layout.first_multiplier :] == k)
            for k in (0, 1)
        ]

    def limits(
        self, k: int, given: tuple[float, float] | None, marks: Array
    ) -> tuple[float, float]:
        """The range of axis k: as given, or around the marked points."""
        if given is not None:
            low, high = as_vector("xy"[k] + "lim", given, 2)
            if not low < high:
                raise ValueError(f"{'xy'[k]}lim must rise, but is {given}")
            return low, high
        seen = marks[:, k] if len(marks) else self.form.project(np.zeros(self.form.size))[[k]]
        spread = np.ptp(seen)
        size = np.abs(seen).max() if spread < _SAME_POINT else 0
        padding = max(spread / 2, size, _LEAST_PADDING)
        lb, ub = self.form.lb[k], self.form.ub[k]
        low = lb if seen.min() - lb < _NEAR_BOUND * padding else seen.min() - padding
        high = ub if ub - seen.max() < _NEAR_BOUND * padding else seen.max() + padding
        margin = _MARGIN * (high - low) or _LEAST_PADDING
        return low - margin, high + margin

    def grid(self, k: int, limits: tuple[float, float], count: int) -> Vector:
        low, high = np.clip(limits, self.form.lb[k], self.form.ub[k])
        return np.linspace(low, high, count)

    def slacks(self, point: Vector) -> list[float]:
        """For each player, the least room in its constraints; negative where one is broken."""
        z = np.concatenate([point, np.zeros(self.form.size - 2)])
        f = self.form.value(self.form.update_totals(z))
        room = np.where(self.form.lb == 0, f, -np.abs(f))
        return [float(np.fmax(room[rows].min(initial=HUGE_SLACK), -np.inf)) for rows in self._rows]

    def responses(self, k: int, most_feasible: Vector, rivals: Vector) -> Array:
        """Player k's best response to each of the rival's values.

        Each search starts from the last response, so that an indifferent player's curve has no
        spikes. Failing that it starts from `most_feasible`.
        """
        curve = np.full((len(rivals), 2), np.nan)
        for i, rival in enumerate(rivals):
            for start in (curve[i - 1, k], most_feasible[i]):
                if np.isfinite(start) and np.isnan(curve[i, k]):
                    curve[i] = self._response(k, start, rival)
        return curve

    def _response(self, k: int, start: float, rival: float) -> Vector:
        """The point at player k's best response, or NaN if it has none."""
        point = np.where(np.arange(2) == k, start, rival)
        along = np.eye(2)[k]
        # No grid point meets an equation, so move onto the constraints by Newton's method.
        for _ in range(_NEWTON_STEPS):
            if (slack := self.slacks(point)[k]) >= -_FEASIBLE:
                check = verify(self.game, point)
                point[k] = check.responses[k] if np.isfinite(check.gains[k]) else np.nan
                return point
            step = _DIFFERENCE_STEP * slack
            slope = (self.slacks(point + step * along)[k] - slack) / step
            if not 0 < abs(slope) < np.inf:
                break
            point[k] = np.clip(point[k] - slack / slope, self.form.lb[k], self.form.ub[k])
        return np.full(2, np.nan)
