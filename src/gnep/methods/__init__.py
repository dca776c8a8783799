"""The methods that `gnep.solve` can run, each an object that holds its own parameters."""

from gnep.methods._augmented_lagrangian.method import AugmentedLagrangian
from gnep.methods._interior_point.method import InteriorPoint
from gnep.methods._lemke.method import Lemke
from gnep.methods._potential_reduction.method import PotentialReduction
from gnep.methods._semismooth.method import Semismooth
from gnep.methods._slcp.method import SLCP
from gnep.methods._smoothing_newton.method import SmoothingNewton
from gnep.methods._wright_ralph.method import WrightRalph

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
