from gnep._typing import Indices, Mask, Vector

def colour_columns(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> Indices: ...
def column_counts(indices: Indices, n: int) -> Indices: ...
def transpose(indptr: Indices, indices: Indices) -> tuple[Indices, Indices, Indices]: ...
def undirected(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> tuple[Indices, Indices]: ...
def merge_twins(
    starts: Indices, neighbours: Indices, most: int
) -> tuple[Indices, Indices, Indices, Indices]: ...
def distances(
    starts: Indices, neighbours: Indices, source: int, barred: Mask | bool = False
) -> Indices: ...
def find_sinks(
    starts: Indices, rows: Indices, entries: Indices, values: Vector, negligible: float
) -> Mask: ...
def symmetrize(
    indptr: Indices,
    indices: Indices,
    starts: Indices,
    rows: Indices,
    entries: Indices,
    values: Vector,
    left_out: Mask,
    tolerance: float,
) -> Vector | None: ...
def is_symmetric_under(
    indptr: Indices,
    indices: Indices,
    mirrors: Indices,
    values: Vector,
    scale: Vector,
    tolerance: float,
) -> bool: ...
def gather_entries(n: int, rows: Indices, columns: Indices) -> tuple[Indices, Indices, Indices]: ...
