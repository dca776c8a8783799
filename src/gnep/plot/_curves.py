"""How fast methods converge, and how solvers compare."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from gnep._results.result import Result
from gnep.plot._axes import axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Zero has no logarithm, so it is drawn at this height, or at the least positive value if lower.
_ZERO = 1e-16
#: A profile's axis ends this factor beyond the worst ratio, so that the last step shows.
_RIGHT_MARGIN = 1.25


def convergence(
    results: Result | Iterable[Result] | Mapping[str, Result],
    what: str = "residual",
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """A column of `Result.history` by iteration.

    Parameters
    ----------
    results : Result, or list or dict of Result
        A curve for each. A dict's keys, or else the methods, name the curves.
    what : {"residual", "merit", "step"}, default "residual"
        The column to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if isinstance(results, Mapping):
        curves = list(results.items())
    else:
        listed = list(results) if isinstance(results, Iterable) else [results]
        curves = [(getattr(result, "method", ""), result) for result in listed]
    for _, result in curves:
        if not isinstance(result, Result):
            raise TypeError(f"results must be gnep results, not {type(result).__name__}")
        if what not in result.history:
            raise ValueError(f"what must be one of {list(result.history)}, not {what!r}")
    if not curves:
        raise ValueError("results is empty")

    ax = axes(ax)
    every = np.concatenate([result.history[what] for _, result in curves])
    floor = every[every > 0].min(initial=_ZERO)
    for name, result in curves:
        values = result.history[what]
        label = literal(name) + ("" if result.success else f" ({result.status.value})")
        ax.plot(np.where(values == 0, floor, values), marker=".", label=label)
    ax.set(xlabel="iteration", ylabel=what, yscale="log")
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def performance_profile(
    costs: Mapping[str, Iterable[float | Result | None]], *, ax: "Axes | None" = None
) -> "Axes":
    """Dolan and More's profile: the share of problems that each solves within a factor of the best.

    Parameters
    ----------
    costs : dict or pandas.DataFrame
        For each solver's name, its cost on each problem, with NaN or infinity for a failure; or
        its results, whose cost is their time.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not hasattr(costs, "items"):
        raise TypeError("costs must map each solver's name to its cost on each problem")
    columns = {name: [_cost(run) for run in runs] for name, runs in costs.items()}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise ValueError(f"each solver needs a cost on each problem, but the counts are {lengths}")
    table = np.array(list(columns.values()), float)
    if (table < 0).any():
        raise ValueError("costs must not be negative")
    table[np.isnan(table)] = np.inf
    best = table.min(axis=0)
    with np.errstate(all="ignore"):
        ratios = np.where(np.isfinite(table), np.where(table == best, 1, table / best), np.inf)

    ax = axes(ax)
    widest = _RIGHT_MARGIN * ratios[np.isfinite(ratios)].max(initial=2)
    for name, row, style in zip(columns, ratios, cycle(["-", "--", "-.", ":"]), strict=False):
        factors = np.unique([1, *row[np.isfinite(row)], widest])
        shares = np.searchsorted(np.sort(row), factors, side="right") / len(row)
        ax.step(factors, shares, where="post", linestyle=style, label=literal(name))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1, widest), ylim=(-0.02, 1.02))
    ax.set(xlabel="within this factor of the best", ylabel="share of problems solved")
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right")
    return ax


def _cost(run: float | Result | None) -> float:
    if isinstance(run, Result):
        return run.stats["time_total"] if run.success else np.inf
    return np.inf if run is None else float(run)
