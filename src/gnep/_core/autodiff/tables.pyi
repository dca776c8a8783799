from gnep._core.autodiff.formulas import Formulas
from gnep._typing import Array, Indices, Integers, Offsets, Vector

def to_table(
    roots: Formulas,
) -> tuple[Integers, Indices, Offsets, Vector, Offsets, list[Array]]: ...
def from_table(
    operations: Integers,
    details: Indices,
    starts: Offsets,
    scales: Vector,
    sources: Offsets,
    matrices: list[Array],
) -> Formulas: ...
