"""The methods that `gnep.solve` can run, each an object that holds its own parameters."""

from gnep.methods._augmented_lagrangian import AugmentedLagrangian
from gnep.methods._interior_point import InteriorPoint
from gnep.methods._lemke import Lemke
from gnep.methods._potential_reduction import PotentialReduction
from gnep.methods._semismooth import Semismooth
from gnep.methods._slcp import SLCP
from gnep.methods._smoothing_newton import SmoothingNewton
from gnep.methods._wright_ralph import WrightRalph

__all__ = [
    "SLCP",
    "AugmentedLagrangian",
    "InteriorPoint",
    "Lemke",
    "PotentialReduction",
    "Semismooth",
    "SmoothingNewton",
    "WrightRalph",
]
