from gnep._typing import Vector

def evaluate(
    z: Vector,
    f: Vector,
    lb: Vector,
    ub: Vector,
    penalty: float,
    phi: Vector,
    by_z: Vector,
    by_f: Vector,
    mu: float = 0,
) -> float: ...
