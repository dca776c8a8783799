from gnep._typing import Indices, Offsets, Vector

def amalgamate(
    parent: Indices, pivots: Indices, rest: Indices
) -> tuple[Indices, Indices, Vector]: ...
def subtree_sums(parent: Indices, values: Vector) -> Vector: ...
def find_rows(
    starts: Indices,
    neighbours: Indices,
    order: Indices,
    position: Indices,
    first: Indices,
    child_starts: Indices,
    children: Indices,
) -> tuple[Offsets, Indices]: ...
def place_children(
    first: Indices, row_starts: Offsets, rows: Indices, child_starts: Indices, children: Indices
) -> Indices: ...
def place_entries(
    starts: Indices,
    others: Indices,
    entries: Indices | None,
    order: Indices,
    position: Indices,
    first: Indices,
    row_starts: Offsets,
    rows: Indices,
    with_diagonal: bool,
) -> tuple[Indices, Indices]: ...
def stack_updates(
    parent: Indices, sizes: Offsets, task: Indices, child_starts: Indices, children: Indices
) -> tuple[Offsets, int, int]: ...
def redirect_rows(
    first: Indices, row_starts: Offsets, rows: Indices, tasks: Indices, task_rows: Offsets
) -> Indices: ...
