from gnep._typing import Vector

_Parts = tuple[Vector, Vector, Vector, Vector]

def measure(point: _Parts, zeta: float) -> tuple[float, float, float, float]: ...
def search(
    point: _Parts, direction: _Parts, zeta: float, psi: float, fall: float, steps: Vector
) -> int: ...
