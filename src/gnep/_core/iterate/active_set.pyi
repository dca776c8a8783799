from gnep._typing import Indices, Vector

LARGEST_TINY: int

def pin(
    z: Vector,
    f: Vector,
    lb: Vector,
    ub: Vector,
    side: Indices,
    weight: float,
    diagonal: Vector,
    rhs: Vector,
    threads: int,
) -> None: ...
def move(
    z: Vector,
    dz: Vector,
    f: Vector,
    df: Vector,
    lb: Vector,
    ub: Vector,
    side: Indices,
    threads: int,
) -> int: ...
def guess(z: Vector, f: Vector, lb: Vector, ub: Vector) -> Indices: ...
def solve_tiny(
    indptr: Indices,
    indices: Indices,
    values: Vector,
    q: Vector,
    lb: Vector,
    ub: Vector,
    z: Vector,
    warm: bool,
    tol: float,
    max_steps: int,
) -> list[float]: ...
