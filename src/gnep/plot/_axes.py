"""Matplotlib, which is optional."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: "Axes | None") -> "Axes":
    """The given axes, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("gnep.plot needs Matplotlib: pip install 'gnep[plot]'") from error
    return pyplot.subplots(layout="constrained")[1]


def literal(name: object) -> str:
    """A user's name, which Matplotlib will not read as a formula."""
    return str(name).replace("$", r"\$")
