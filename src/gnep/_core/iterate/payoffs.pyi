from gnep._typing import Indices, Vector

def raise_to_largest(
    indptr: Indices,
    indices: Indices,
    values: Vector,
    player: Indices,
    unit: Vector,
    largest: Vector,
) -> bool: ...
def scale(
    indptr: Indices, indices: Indices, values: Vector, rows: Vector, columns: Vector, out: Vector
) -> None: ...
