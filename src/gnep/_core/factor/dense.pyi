from gnep._typing import Array, Indices, Vector

def scatter(
    indptr: Indices,
    indices: Indices,
    values: Vector,
    place: Indices,
    core: int,
    square: Array,
    below: Array,
    beside: Array,
    diagonal: Vector,
    threads: int,
) -> None: ...
def are_opposite(one: Array, other: Array) -> bool: ...
def subtract_weighted_product(
    square: Array,
    beside: Array,
    below: Array,
    weights: Vector,
    work: Array,
    symmetric: bool,
    threads: int,
) -> None: ...

class DenseLU:
    matrix: Array
    def __init__(self, n: int) -> None: ...
    def load(self, indptr: Indices, indices: Indices, values: Vector) -> None: ...
    def factor(self, diagonal: Vector, threads: int) -> bool: ...
    def solve(self, rhs: Vector, out: Vector) -> None: ...
