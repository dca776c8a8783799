from numpy import uint8
from numpy.typing import NDArray

from gnep._typing import Indices, Mask, Offsets

BATCH_SIZE: int
LOCAL_WIDTH: int

def components(
    indptr: Indices, indices: Indices, inside: NDArray[uint8], most: int
) -> tuple[Indices, Indices] | None: ...
def independent_set(indptr: Indices, indices: Indices, order: Offsets) -> Mask: ...
def entries_among(
    indptr: Indices, indices: Indices, nodes: Indices, number: Indices
) -> Indices: ...
def interleave(flat: Indices, starts: Indices, members: Offsets, threads: int) -> Indices: ...

class Survey:
    group: Indices
    entry_starts: Indices
    entries: Indices
    neighbour_starts: Indices
    neighbours: Indices
    shapes: list[Indices]
    def __init__(
        self,
        indptr: Indices,
        indices: Indices,
        inside: NDArray[uint8],
        starts: Indices,
        nodes: Indices,
        threads: int,
    ) -> None: ...
    def run(self, canonical: bool) -> bool: ...
