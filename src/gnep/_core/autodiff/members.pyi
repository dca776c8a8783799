from gnep._typing import Indices, Integers, Offsets, Vector

def run(
    code: Integers,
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
