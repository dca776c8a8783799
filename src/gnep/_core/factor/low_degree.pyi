from typing import Protocol

from gnep._typing import Indices, Mask, Vector

def eliminate(
    starts: Indices, neighbours: Indices, names: Indices, chosen: Mask
) -> tuple[Indices, Indices, Indices]: ...
def mirror_rows(
    starts: Indices, columns: Indices, row_of: Indices, with_diagonal: bool
) -> tuple[Indices, Indices]: ...

class _Plan(Protocol):
    """What the kernel reads of an `Elimination`."""

    indptr: Indices
    indices: Indices
    order: Indices
    lower: tuple[Indices, Indices]
    upper: tuple[Indices, Indices]
    pivot_rows: Indices
    shares: Indices
    stages: Indices

class PartialLU:
    upper_values: Vector
    def __init__(self, plan: _Plan) -> None: ...
    def factor(self, values: Vector, diagonal: Vector, threads: int) -> None: ...
    def read_pivots(self, out: Vector) -> None: ...
    def forward(self, rhs: Vector, x: Vector, threads: int) -> None: ...
    def backward(self, x: Vector, threads: int) -> None: ...
