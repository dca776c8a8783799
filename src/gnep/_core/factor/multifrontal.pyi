from typing import Any

from gnep._typing import Vector

class Multifrontal:
    def __init__(self, tree: Any) -> None: ...
    def factor(
        self, values: Vector, diagonal: Vector, row_scale: Vector | None, threads: int
    ) -> None: ...
    def solve(self, rhs: Vector, out: Vector, threads: int) -> None: ...
