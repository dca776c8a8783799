from gnep._core.autodiff.formulas import Formulas
from gnep._core.autodiff.walks import SymbolMap
from gnep._typing import Indices

def jacobian(roots: Formulas, symbols: SymbolMap) -> tuple[Indices, Indices, Formulas]: ...
