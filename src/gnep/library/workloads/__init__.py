"""The scalable workloads on which gnep's speed is stated, as plain NumPy and SciPy data.

Each generator is seeded, and its data suits any solver. `gnep.library.load` states the same
problems for gnep, and `natural_residual` judges a solution without using gnep.
"""

from gnep.library.workloads._aggregative import AggregativeGame, charging, charging_fleet, cournot
from gnep.library.workloads._control import Control, control
from gnep.library.workloads._forms import QP, BoxLCP, natural_residual
from gnep.library.workloads._others import (
    Congestion,
    DenseGame,
    MinMax,
    congestion,
    dense_game,
    min_max,
    obstacle,
)

__all__ = [
    "QP",
    "AggregativeGame",
    "BoxLCP",
    "Congestion",
    "Control",
    "DenseGame",
    "MinMax",
    "charging",
    "charging_fleet",
    "congestion",
    "control",
    "cournot",
    "dense_game",
    "min_max",
    "natural_residual",
    "obstacle",
]
