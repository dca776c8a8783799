from gnep._typing import Vector

def attach(
    lb: Vector, ub: Vector, scale: Vector, f: Vector, diagonal: Vector, rhs: Vector, threads: int
) -> None: ...
def stretch(
    lb: Vector, ub: Vector, scale: Vector, z: Vector, dz: Vector
) -> tuple[float, float, float]: ...
