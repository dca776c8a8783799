from typing import Any

from gnep._typing import Array, Indices, Vector

class BlockGroup:
    def __init__(
        self,
        program: Any,
        members: int,
        sources: Indices,
        nodes: Indices,
        border_nodes: Indices,
        targets: Indices,
    ) -> None: ...
    def factor(self, values: Vector, diagonal: Vector, border: Array, threads: int) -> None: ...
    def forward(self, rhs: Vector, border: Array, threads: int) -> None: ...
    def backward(self, border: Vector, out: Vector, threads: int) -> None: ...
