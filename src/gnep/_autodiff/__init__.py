"""The one derivative engine: formulas, their derivatives, and programs that evaluate them."""

from gnep._autodiff.derivatives import AFFINE, degrees, gradient, jacobian, substitute
from gnep._autodiff.functions import elementwise, where
from gnep._autodiff.matrices import FormulaMatrix, multiply
from gnep._autodiff.programs import CompiledSystem, Program
from gnep._autodiff.symbols import Symbols
from gnep._core.autodiff.formulas import Formulas, concatenate, constants, running_sums, sums
from gnep._core.autodiff.rewriting import fold
from gnep._core.autodiff.walks import blocks_read, symbols_read

__all__ = [
    "AFFINE",
    "CompiledSystem",
    "FormulaMatrix",
    "Formulas",
    "Program",
    "Symbols",
    "blocks_read",
    "concatenate",
    "constants",
    "degrees",
    "elementwise",
    "fold",
    "gradient",
    "jacobian",
    "multiply",
    "running_sums",
    "substitute",
    "sums",
    "symbols_read",
    "where",
]
