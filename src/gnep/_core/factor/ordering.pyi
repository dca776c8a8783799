from gnep._typing import Indices, Mask

def elimination_tree(
    starts: Indices,
    neighbours: Indices,
    weights: Indices,
    held: Mask,
    ignored: Mask,
    most_entries: float,
    order: Indices | None = None,
) -> tuple[Indices, Indices, Indices, Indices] | float: ...
