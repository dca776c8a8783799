"""The operators of the .nl format, by their codes, as functions of formulas."""

import operator
from collections.abc import Callable

import numpy as np

from gnep._autodiff import Formulas, elementwise, where

CONSTANT = -1  # as the code of a node; that of a variable is negative too

_UNARY = {
    13: "floor", 14: "ceil", 15: "fabs", 34: "logical_not", 37: "tanh", 38: "tan", 39: "sqrt",
    40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "arctanh",
    49: "arctan", 50: "arcsinh", 51: "arcsin", 52: "arccosh", 53: "arccos", 79: "expit",
}  # fmt: skip
_BINARY = {
    2: "multiply", 3: "divide", 4: "fmod", 5: "power", 7: "minimum", 8: "maximum", 20: "logical_or",
    21: "logical_and", 22: "less", 23: "less_equal", 24: "equal", 30: "not_equal", 48: "arctan2",
}  # fmt: skip
_maximum, _not, _equal = map(elementwise, ("maximum", "logical_not", "equal"))
_less, _less_equal = map(elementwise, ("less", "less_equal"))
_sign, _floor, _abs = map(elementwise, ("sign", "floor", "fabs"))
#: The others: their number of operands, and a formula.
_COMPOSED: dict[int, tuple[int, Callable[..., Formulas]]] = {
    0: (2, operator.add),
    1: (2, operator.sub),
    6: (2, lambda a, b: _maximum(a - b, 0.0)),  # less
    16: (1, operator.neg),
    28: (2, lambda a, b: _less_equal(b, a)),
    29: (2, lambda a, b: _less(b, a)),
    35: (3, where),
    55: (2, lambda a, b: _sign(a / b) * _floor(_abs(a / b))),  # div
    72: (3, where),  # implies, else
    73: (2, lambda a, b: _equal(_not(a), _not(b))),  # if and only if
}
FUNCTIONS = {code: elementwise(name) for code, name in (_UNARY | _BINARY).items()}
FUNCTIONS |= {code: function for code, (_, function) in _COMPOSED.items()}
#: Operators on a list (min, max, sum, all, any), and the binary one that joins two entries.
#: The format leaves the codes 7 and 8 unused.
_LISTS = {11: 7, 12: 8, 54: 0, 70: 21, 71: 20}

UNSUPPORTED = {
    56: "precision()", 57: "round()", 58: "trunc()", 59: "count", 60: "numberof", 61: "numberof",
    62: "atleast", 63: "atmost", 64: "a piecewise-linear term (write it with min or max)",
    65: "a symbolic if", 66: "exactly", 67: "!atleast", 68: "!atmost", 69: "!exactly",
    74: "alldiff", 75: "!alldiff", 80: "signpow()",
}  # fmt: skip

#: Each code's number of operands: -1 for a list, and 0 where there is no such operator.
ARITIES = np.zeros(80, np.int32)
ARITIES[list(_UNARY)], ARITIES[list(_BINARY)], ARITIES[list(_LISTS)] = 1, 2, -1
ARITIES[list(_COMPOSED)] = [arity for arity, _ in _COMPOSED.values()]
LINKS = np.zeros(80, np.int32)
LINKS[list(_LISTS)] = list(_LISTS.values())
#: The same for a file, in which the codes that only join lists do not exist.
FILE_ARITIES = ARITIES.copy()
FILE_ARITIES[[7, 8]] = 0
