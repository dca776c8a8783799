"""The picture of a game in two variables."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gnep._analysis.equilibria import equilibria
from gnep._analysis.verification import verify
from gnep._problems.base import Problem
from gnep._problems.game import Game
from gnep._problems.inputs import as_count, as_vector
from gnep._problems.quadratic_game import QuadraticGame
from gnep._results.result import Result
from gnep._typing import Array, Vector, VectorLike
from gnep.plot._axes import axes, literal


def two_players(
    game: Game | QuadraticGame,
    points: Result | Iterable[Result | VectorLike] | None = None,
    *,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    resolution: int = 61,
    ax: Any = None,
) -> Any:
    """The feasible set, best responses and equilibria of two players with one variable each.

    `points` are the equilibria to mark; by default, those that `gnep.equilibria` finds. Each
    axis is sampled at `resolution` places, and by default spans the bounds or the points.
    """
    if not isinstance(game, Game | QuadraticGame):
        raise TypeError(f"game must be a Game or QuadraticGame, not {type(game).__name__}")
    plane, resolution = _Plane(game), as_count("resolution", resolution, least=2)
    points = equilibria(game) if points is None else points
    listed = [points] if isinstance(points, Result) else points
    marks = np.reshape([as_vector("a point", getattr(p, "x", p), 2) for p in listed], (-1, 2))
    limits = [plane.limits(k, given, marks) for k, given in enumerate((xlim, ylim))]
    grids = [plane.grid(k, limits[k], resolution) for k in (0, 1)]

    ax, names = axes(ax), [literal(plane.form.layout.player_name(k)) for k in (0, 1)]
    with np.errstate(all="ignore"):
        slacks = np.array([[plane.slacks(np.array([x, y])) for x in grids[0]] for y in grids[1]])
        least = np.maximum(slacks.min(axis=2), -1e100)
        if least.max() > 0:
            ax.contourf(*grids, least, levels=[0, np.inf], colors="0.88")
            ax.fill([], [], color="0.88", label="feasible")
        for k, lines in enumerate((slacks, slacks.transpose(1, 0, 2))):
            curve = plane.responses(k, grids[k][lines[:, :, k].argmax(axis=1)], grids[1 - k])
            label = f"best response of player {names[k]}"
            ax.plot(*_broken(curve, k, limits[k]).T, lw=(3, 1.5)[k], label=label)
    if len(marks):
        ax.plot(*marks.T, "o", color="black", markersize=5, label="equilibria")
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=f"player {names[0]}", ylabel=f"player {names[1]}")
    ax.legend(fontsize="small")
    return ax


class _Plane:
    """A game's constraints and best responses at points (x, y)."""

    def __init__(self, game: Problem) -> None:
        self.game, self.form = game, game._lower("general")
        layout = self.form.layout
        owners = layout.owners()
        if owners[: layout.variables].tolist() != [0, 1]:
            raise ValueError(f"the picture needs two players with one variable each, not {game!r}")
        self._rows = [
            layout.first_multiplier + np.flatnonzero(owners[layout.first_multiplier :] == k)
            for k in (0, 1)
        ]

    def limits(self, k: int, given: Any, marks: Array) -> tuple[float, float]:
        if given is not None:
            low, high = as_vector("xy"[k] + "lim", given, 2)
            if not low < high:
                raise ValueError(f"{'xy'[k]}lim must rise, but is {given}")
            return low, high
        seen = marks[:, k] if len(marks) else self.form.project(np.zeros(self.form.size))[[k]]
        reach = max(np.ptp(seen) / 2, np.abs(seen).max() * (np.ptp(seen) < 1e-6), 0.5)
        # A bound is in the picture unless it is far from all that happens.
        lb, ub = self.form.lb[k], self.form.ub[k]
        low = lb if seen.min() - lb < 8 * reach else seen.min() - reach
        high = ub if ub - seen.max() < 8 * reach else seen.max() + reach
        margin = 0.04 * (high - low) or 0.5
        return low - margin, high + margin

    def grid(self, k: int, limits: tuple[float, float], count: int) -> Vector:
        low, high = np.clip(limits, self.form.lb[k], self.form.ub[k])
        return np.linspace(low, high, count)

    def slacks(self, point: Vector) -> list[float]:
        """For each player, the least room in its constraints; negative where one is broken."""
        z = np.concatenate([point, np.zeros(self.form.size - 2)])
        f = self.form.value(self.form.settle(z))
        room = np.where(self.form.lb == 0, f, -np.abs(f))
        return [float(np.fmax(room[rows].min(initial=1e100), -np.inf)) for rows in self._rows]

    def responses(self, k: int, roomiest: Vector, rivals: Vector) -> Array:
        """Player k's curve. It goes on from its last point, so that indifference makes no spike."""
        curve = np.full((len(rivals), 2), np.nan)
        for i, rival in enumerate(rivals):
            for start in (curve[i - 1, k], roomiest[i]):
                if np.isfinite(start) and np.isnan(curve[i, k]):
                    curve[i] = self._response(k, start, rival)
        return curve

    def _response(self, k: int, start: float, rival: float) -> Vector:
        """The point at player k's best response, or NaN if it has none."""
        point, along = np.where(np.arange(2) == k, start, rival), np.eye(2)[k]
        # No grid point meets an equation, so move onto the constraints by Newton's method.
        for _ in range(10):
            if (slack := self.slacks(point)[k]) >= -1e-8:
                check = verify(self.game, point)
                point[k] = check.responses[k] if np.isfinite(check.gains[k]) else np.nan
                return point
            step = 1e-3 * slack
            slope = (self.slacks(point + step * along)[k] - slack) / step
            if not 0 < abs(slope) < np.inf:
                break
            point[k] = np.clip(point[k] - slack / slope, self.form.lb[k], self.form.ub[k])
        return np.full(2, np.nan)


def _broken(curve: Array, k: int, limits: tuple[float, float]) -> Array:
    """The curve with a gap wherever the response jumps."""
    steps = np.nan_to_num(np.abs(np.diff(curve[:, k])))
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    jumps = steps > np.maximum(4 * beside, 0.05 * (limits[1] - limits[0]))
    return np.insert(curve, np.flatnonzero(jumps) + 1, np.nan, axis=0)
