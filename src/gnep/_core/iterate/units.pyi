from gnep._typing import Indices, Vector

def measure(
    indptr: Indices,
    indices: Indices,
    values: Vector,
    z: Vector,
    f: Vector,
    smallest: float,
    most_growth: float,
    unknowns: Vector,
    rows: Vector,
) -> None: ...
