"""The methods that `gnep.solve` can run, each an object that holds its own parameters."""

from gnep.methods._interior_point import InteriorPoint
from gnep.methods._smoothing_newton import SmoothingNewton

__all__ = [
    "InteriorPoint",
    "SmoothingNewton",
]
