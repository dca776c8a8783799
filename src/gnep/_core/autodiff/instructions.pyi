from gnep._core.autodiff.formulas import Formulas
from gnep._core.autodiff.walks import SymbolMap
from gnep._typing import Integers

def assemble(roots: Formulas, symbols: SymbolMap) -> tuple[Integers, int]: ...
