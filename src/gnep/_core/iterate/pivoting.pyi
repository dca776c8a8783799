import numpy as np
from numpy.typing import NDArray

from gnep._typing import Array, Indices, Vector

def add_columns(
    indptr: Indices, indices: Indices, values: Vector, z: Vector, out: Vector
) -> None: ...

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
        q: Vector,
        d: Vector,
        lb: Vector,
        ub: Vector,
        x: Vector,
        lowest: Vector,
        rates: Vector,
        inverse: Array,
        basis: Indices,
        side: NDArray[np.int8],
    ) -> None: ...
    def load(self, largest: float) -> bool: ...
    def refine(self) -> None: ...
    def advance(self, pivots: int) -> int: ...
