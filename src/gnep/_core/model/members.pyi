from gnep._typing import Indices, Offsets, Vector

OPERATIONS: tuple[str, ...]

def run(
    code: Indices,
    constants: Vector,
    registers: int,
    arrays: list[Vector],
    array_of_load: Indices,
    loads: Offsets,
    stores: Offsets,
    lookup: Indices,
    out: Vector,
    sum_count: int,
    threads: int,
) -> Vector: ...
def stamp(
    rows: int, templates: list[tuple[Offsets, Indices]], threads: int = 1
) -> tuple[Indices, Indices]: ...
def locate(indptr: Indices, indices: Indices, entries: Offsets, lookup: Indices) -> Indices: ...
