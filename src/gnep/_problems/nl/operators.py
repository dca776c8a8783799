"""The operators of the .nl format, by their codes, as functions of formulas."""

import operator
from collections.abc import Callable

import numpy as np

from gnep._autodiff import Formulas, elementwise, where
from gnep._problems.nl import rounding

CONSTANT = -1  # as the code of a node; that of a variable is negative too

_UNARY = {
    13: "floor", 14: "ceil", 15: "fabs", 34: "logical_not", 37: "tanh", 38: "tan", 39: "sqrt",
    40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "arctanh",
    49: "arctan", 50: "arcsinh", 51: "arcsin", 52: "arccosh", 53: "arccos", 77: "square",
    79: "expit", 82: "square",
}  # fmt: skip
_BINARY = {
    2: "multiply", 3: "divide", 4: "fmod", 5: "power", 7: "minimum", 8: "maximum", 20: "logical_or",
    21: "logical_and", 22: "less", 23: "less_equal", 24: "equal", 30: "not_equal", 48: "arctan2",
    # atleast, exactly, !atmost and !exactly compare a number with a count.
    62: "less_equal", 66: "equal", 68: "less", 69: "not_equal",
    # x^c and c^x. These and x^2 are 76 to 78 in AMPL's MP library, and 81 to 83 in its ASL.
    76: "power", 78: "power", 81: "power", 83: "power",
}  # fmt: skip
_maximum, _not, _equal = map(elementwise, ("maximum", "logical_not", "equal"))
_less, _less_equal = map(elementwise, ("less", "less_equal"))


def _signed_power(a: Formulas, b: Formulas | float) -> Formulas:
    # By cases, since sign(a) * abs(a)**1 would have no slope at zero.
    return where(_less(a, 0.0), -((-a) ** b), a**b)


#: The others: their number of operands, and a formula.
_COMPOSED: dict[int, tuple[int, Callable[..., Formulas]]] = {
    0: (2, operator.add),
    1: (2, operator.sub),
    6: (2, lambda a, b: _maximum(a - b, 0.0)),  # less
    16: (1, operator.neg),
    28: (2, lambda a, b: _less_equal(b, a)),
    29: (2, lambda a, b: _less(b, a)),
    35: (3, where),
    55: (2, lambda a, b: rounding.whole_part(a / b)),  # div
    56: (2, rounding.to_digits),  # precision
    57: (2, rounding.to_places),  # round
    58: (2, rounding.truncated),  # trunc
    63: (2, lambda a, b: _less_equal(b, a)),  # atmost
    65: (3, where),  # the symbolic if
    67: (2, lambda a, b: _less(b, a)),  # !atleast
    72: (3, where),  # implies, else
    73: (2, lambda a, b: _equal(_not(a), _not(b))),  # if and only if
    80: (2, _signed_power),
    84: (2, _signed_power),  # with a constant exponent
    85: (1, lambda a: _signed_power(a, 2.0)),
    86: (2, _signed_power),  # with a constant base
}
FUNCTIONS = {code: elementwise(name) for code, name in (_UNARY | _BINARY).items()}
FUNCTIONS |= {code: function for code, (_, function) in _COMPOSED.items()}
#: Operators on a list (min, max, sum, count, all, any), and the binary one that joins two entries.
#: The format leaves the codes 7 and 8 unused.
_LISTS = {11: 7, 12: 8, 54: 0, 59: 0, 70: 21, 71: 20}
#: Those that the scanner spells out: numberof (two), piecewise-linear terms, alldiff and !alldiff.
_SPELLED_OUT = [60, 61, 64, 74, 75]

#: Each code's number of operands: -1 for a list, and 0 where there is no such operator.
ARITIES = np.zeros(max(FUNCTIONS) + 1, np.int32)
ARITIES[list(_UNARY)], ARITIES[list(_BINARY)], ARITIES[[*_LISTS, *_SPELLED_OUT]] = 1, 2, -1
ARITIES[list(_COMPOSED)] = [arity for arity, _ in _COMPOSED.values()]
LINKS = np.zeros_like(ARITIES)
LINKS[list(_LISTS)] = list(_LISTS.values())
#: The same for a file, in which the codes that only join lists do not exist.
FILE_ARITIES = ARITIES.copy()
FILE_ARITIES[[7, 8]] = 0
