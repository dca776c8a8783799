from gnep._typing import Offsets, Vector

def count_sizes(
    lb: Vector,
    ub: Vector,
    scale: Vector,
    z: Vector,
    f: Vector,
    diagonal: Vector,
    variables: int,
    first_multiplier: int,
    tol: float,
    remote: float,
) -> Offsets: ...
def rescale_inactive_rows(
    lb: Vector, ub: Vector, scale: Vector, z: Vector, f: Vector, ratio: float
) -> Vector: ...
def proximal_system(
    lb: Vector, ub: Vector, scale: Vector, f: Vector, diagonal: Vector, rhs: Vector, threads: int
) -> None: ...
def take_step(
    lb: Vector, ub: Vector, scale: Vector, z: Vector, dz: Vector
) -> tuple[float, float, float]: ...
