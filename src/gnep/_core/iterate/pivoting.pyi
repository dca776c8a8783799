import numpy as np
from numpy.typing import NDArray

from gnep._typing import Array, Indices, Vector

class Path:
    entering: int
    pivots: int
    sense: float
    drift: float
    def __init__(
        self,
        indptr: Indices,
        indices: Indices,
        values: Vector,
        lb: Vector,
        ub: Vector,
        x: Vector,
        lowest: Vector,
        rates: Vector,
        inverse: Array,
        basis: Indices,
        side: NDArray[np.int8],
    ) -> None: ...
    def advance(self, pivots: int) -> int: ...
