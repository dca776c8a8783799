import numpy as np
from numpy.typing import NDArray

from gnep._typing import Indices, Mask, Offsets, Vector

CONVEX: int
UNKNOWN: int
NONCONVEX: int

def screen(
    jacobian: tuple[Indices, Indices, Vector],
    effects: tuple[Indices, Indices, Vector],
    given: Mask,
    starts: Offsets,
) -> NDArray[np.int8]: ...
