from gnep._typing import Indices, Mask

def minimum_fill(
    starts: Indices,
    neighbours: Indices,
    weights: Indices,
    held: Mask,
    ignored: Mask,
    most_entries: float,
) -> tuple[Indices, Indices, Indices, Indices] | float: ...
