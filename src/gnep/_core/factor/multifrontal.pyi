from typing import Protocol

from gnep._typing import Indices, Offsets, Vector

STRIP_WIDTH: int

class _Stacks(Protocol):
    @property
    def offsets(self) -> Offsets: ...
    @property
    def own_size(self) -> int: ...
    @property
    def shared_size(self) -> int: ...

class _Tree(Protocol):
    """What the kernel reads of a `FrontTree`."""

    order: Indices
    first: Indices
    row_starts: Offsets
    rows: Indices
    places: Indices
    child_starts: Indices
    children: Indices
    top: Indices
    tasks: Indices
    task_rows: Offsets
    solve_rows: Indices
    panel_starts: Offsets
    panel_size: int
    widest: int
    row_entries: tuple[Indices, Indices]
    @property
    def column_entries(self) -> tuple[Indices, Indices]: ...
    @property
    def symmetric_stacks(self) -> _Stacks: ...
    @property
    def general_stacks(self) -> _Stacks: ...

def update_sizes(rows: Offsets, symmetric: bool) -> Offsets: ...

class Multifrontal:
    def __init__(self, tree: _Tree) -> None: ...
    def factor(
        self, values: Vector, diagonal: Vector, row_scale: Vector | None, threads: int
    ) -> None: ...
    def read_pivots(self, nodes: Offsets, out: Vector) -> None: ...
    def solve(self, rhs: Vector, out: Vector, threads: int) -> None: ...
