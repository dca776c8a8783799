"""Derivatives of formulas, which are formulas again."""

from gnep._autodiff.matrices import FormulaMatrix
from gnep._core.autodiff import adjoints, jacobians, rewriting, walks
from gnep._core.autodiff.formulas import Formulas, constants
from gnep._core.autodiff.walks import SymbolMap
from gnep._typing import Integers

#: The greatest of `degrees` for which a formula is affine.
AFFINE = 1


def gradient(f: Formulas, symbols: Formulas, weights: Formulas | None = None) -> Formulas:
    """The gradient of one formula, or that of a weighted sum with its weights held fixed."""
    return adjoints.gradient(f, constants(1.0) if weights is None else weights, SymbolMap(symbols))


def jacobian(f: Formulas, symbols: Formulas) -> FormulaMatrix:
    """The sparse Jacobian, with sorted rows and no stored zeros."""
    return FormulaMatrix(len(symbols), *jacobians.jacobian(f, SymbolMap(symbols)))


def degrees(f: Formulas, symbols: Formulas) -> Integers:
    """For each formula: 0 if it reads none of the symbols, 1 if it is affine in them, else 2."""
    return walks.degrees(f, SymbolMap(symbols))


def substitute(f: Formulas, symbols: Formulas, values: Formulas) -> Formulas:
    """The formulas, with values in place of some symbols."""
    return rewriting.substitute(f, SymbolMap(symbols), values)
