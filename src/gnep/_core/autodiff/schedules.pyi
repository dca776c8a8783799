from collections.abc import Iterable

from gnep._core.autodiff.formulas import Formulas
from gnep._core.autodiff.walks import SymbolMap
from gnep._typing import Indices, Vector

class Schedule:
    def add_to(self, out: Vector, arguments: Iterable[Vector], threads: int) -> None: ...

def schedule(roots: Formulas, symbols: SymbolMap, targets: Indices) -> Schedule: ...
