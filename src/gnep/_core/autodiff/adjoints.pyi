from gnep._core.autodiff.formulas import Formulas
from gnep._core.autodiff.walks import SymbolMap

def gradient(roots: Formulas, weights: Formulas, symbols: SymbolMap) -> Formulas: ...
