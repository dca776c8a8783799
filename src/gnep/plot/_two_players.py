"""The picture of a game in two variables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gnep import _memory
from gnep._analysis.equilibria import equilibria
from gnep._problems.game import Game
from gnep._problems.inputs import as_count, as_vector
from gnep._problems.quadratic_game import QuadraticGame
from gnep._results.result import Result
from gnep._typing import Array, VectorLike
from gnep.plot._axes import axes, literal
from gnep.plot._plane import HUGE_SLACK, Plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEASIBLE_GREY = "0.88"
#: The first player's curve is wider, so that both show where they coincide.
_LINE_WIDTHS = (3, 1.5)
#: A step of a response is a jump if it is this many times the steps beside it,
_JUMP_RATIO = 4
#: and at least this share of the axis.
_JUMP_SHARE = 0.05


def two_players(
    game: Game | QuadraticGame,
    points: Result | Iterable[Result | VectorLike] | None = None,
    *,
    xlim: tuple[float, float] | None = None,
    ylim: tuple[float, float] | None = None,
    resolution: int = 61,
    ax: "Axes | None" = None,
) -> "Axes":
    """The feasible set, best responses and equilibria of two players with one variable each.

    Parameters
    ----------
    game : Game or QuadraticGame
        A game of two players with one variable each.
    points : Result, or list of Result or array_like, optional
        The equilibria to mark; by default, those that `gnep.equilibria` finds.
    xlim, ylim : (float, float), optional
        The ranges of the axes. By default each spans the bounds or the points.
    resolution : int, default 61
        At how many places each axis is sampled.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(game, Game | QuadraticGame):
        raise TypeError(f"game must be a Game or QuadraticGame, not {type(game).__name__}")
    plane = Plane(game)
    resolution = as_count("resolution", resolution, least=2)
    _memory.require_unknowns(resolution**2, "points in its plot")
    points = equilibria(game) if points is None else points
    listed = [points] if isinstance(points, Result) else points
    vectors: list[Any] = [getattr(point, "x", point) for point in listed]
    marks = np.reshape([as_vector("a point", x, 2) for x in vectors], (-1, 2))
    limits = [plane.limits(k, given, marks) for k, given in enumerate((xlim, ylim))]
    grids = [plane.grid(k, limits[k], resolution) for k in (0, 1)]

    ax = axes(ax)
    names = [literal(plane.form.layout.player_name(k)) for k in (0, 1)]
    with np.errstate(all="ignore"):
        slacks = np.array([[plane.slacks(np.array([x, y])) for x in grids[0]] for y in grids[1]])
        least = np.maximum(slacks.min(axis=2), -HUGE_SLACK)
        if least.max() > 0:
            ax.contourf(*grids, least, levels=[0, np.inf], colors=_FEASIBLE_GREY)
            ax.fill([], [], color=_FEASIBLE_GREY, label="feasible")
        for k, lines in enumerate((slacks, slacks.transpose(1, 0, 2))):
            most_feasible = grids[k][lines[:, :, k].argmax(axis=1)]
            curve = plane.responses(k, most_feasible, grids[1 - k])
            label = f"best response of player {names[k]}"
            ax.plot(*_with_gaps(curve, k, limits[k]).T, lw=_LINE_WIDTHS[k], label=label)
    if len(marks):
        ax.plot(*marks.T, "o", color="black", markersize=5, label="equilibria")
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=f"player {names[0]}", ylabel=f"player {names[1]}")
    ax.legend(fontsize="small")
    return ax


def _with_gaps(curve: Array, k: int, limits: tuple[float, float]) -> Array:
    """The curve with a gap wherever the response jumps."""
    steps = np.nan_to_num(np.abs(np.diff(curve[:, k])))
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    jumps = steps > np.maximum(_JUMP_RATIO * beside, _JUMP_SHARE * (limits[1] - limits[0]))
    return np.insert(curve, np.flatnonzero(jumps) + 1, np.nan, axis=0)
