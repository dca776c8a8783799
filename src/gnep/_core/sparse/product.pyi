from gnep._typing import Indices, Offsets, Vector

def triangle_ends(
    left_indptr: Indices, left_indices: Indices, right_indptr: Indices, right_indices: Indices
) -> Indices: ...
def count(
    left_indptr: Indices,
    left_indices: Indices,
    ends: Indices,
    right_indptr: Indices,
    right_indices: Indices,
    columns: int,
) -> Offsets: ...
def locate(
    left_indptr: Indices,
    left_indices: Indices,
    ends: Indices,
    right_indptr: Indices,
    right_indices: Indices,
    columns: int,
    indptr: Indices,
) -> Indices: ...
def evaluate(
    left_indptr: Indices,
    left_indices: Indices,
    ends: Indices,
    left: Vector,
    weights: Vector,
    right_indptr: Indices,
    right_indices: Indices,
    right: Vector,
    columns: int,
    indptr: Indices,
    indices: Indices,
    threads: int,
) -> Vector: ...
