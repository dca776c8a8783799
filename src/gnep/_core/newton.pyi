from gnep._typing import Indices, Vector

def equilibrate(
    indptr: Indices, indices: Indices, values: Vector, scale: Vector, passes: int, threads: int = 1
) -> None: ...

class Refinement:
    scale: Vector
    shifted: Vector
    product: Vector
    def __init__(self, n: int) -> None: ...
    def shift(self, diagonal: Vector, regularization: float, threads: int) -> None: ...
    def errors(
        self, rhs: Vector, x: Vector, out: Vector | None, threads: int
    ) -> tuple[float, float]: ...
