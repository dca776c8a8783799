"""The vectors that one Newton step needs."""

import numpy as np


class Workspace:
    """Vectors that hold nothing between steps, so that steps of different kinds can share them.

    On the largest problems a second set would cost gigabytes.
    """

    __slots__ = ("diagonal", "dz", "pair", "rhs")

    def __init__(self, size: int) -> None:
        #: The system is (J + diag(diagonal)) dz = rhs.
        self.diagonal, self.rhs, self.dz = np.empty(size), np.empty(size), np.empty(size)
        #: Two more: an interior step's targets, or an active-set step's trial z and f(z).
        self.pair = np.empty((2, size))
