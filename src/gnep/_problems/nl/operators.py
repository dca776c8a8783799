"""The operators of the .nl format, by their codes, and what each is in CasADi."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

CONSTANT, VARIABLE = -1, -2

_UNARY = {
    13: "FLOOR", 14: "CEIL", 15: "FABS", 16: "NEG", 34: "NOT", 37: "TANH", 38: "TAN", 39: "SQRT",
    40: "SINH", 41: "SIN", 43: "LOG", 44: "EXP", 45: "COSH", 46: "COS", 47: "ATANH", 49: "ATAN",
    50: "ASINH", 51: "ASIN", 52: "ACOSH", 53: "ACOS",
}  # fmt: skip
_BINARY = {
    0: "ADD", 1: "SUB", 2: "MUL", 3: "DIV", 4: "FMOD", 5: "POW", 7: "FMIN", 8: "FMAX", 20: "OR",
    21: "AND", 22: "LT", 23: "LE", 24: "EQ", 30: "NE", 48: "ATAN2",
}  # fmt: skip
#: Operators that CasADi lacks: their number of operands, and a formula.
_COMPOSED: dict[int, tuple[int, Callable[..., Any]]] = {
    6: (2, lambda ca, a, b: ca.fmax(a - b, 0)),  # less
    28: (2, lambda ca, a, b: b <= a),
    29: (2, lambda ca, a, b: b < a),
    35: (3, lambda ca, test, a, b: ca.if_else(test, a, b)),
    42: (1, lambda ca, a: ca.log(a) / math.log(10)),
    55: (2, lambda ca, a, b: ca.sign(a / b) * ca.floor(ca.fabs(a / b))),  # div
    72: (3, lambda ca, test, a, b: ca.if_else(test, a, b)),  # implies, else
    73: (2, lambda ca, a, b: ca.eq(ca.logic_not(a), ca.logic_not(b))),  # if and only if
    79: (1, lambda ca, a: (1 + ca.tanh(a / 2)) / 2),  # logistic
}
#: Operators on a list (min, max, sum, all, any), and the binary one that joins two entries.
#: The format leaves the codes 7 and 8 unused.
_LISTS = {11: 7, 12: 8, 54: 0, 70: 21, 71: 20}

#: With only these, an expression whose derivative is constant is affine.
ARITHMETIC = (VARIABLE, CONSTANT, 0, 1, 2, 3, 5, 16)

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


@cache
def casadi_operators() -> dict[int, Callable[..., Any]]:
    """For each code, a function that acts on SX columns entry by entry."""
    import casadi as ca

    table = {code: partial(formula, ca) for code, (_, formula) in _COMPOSED.items()}
    for make, names in ((ca.SX.unary, _UNARY), (ca.SX.binary, _BINARY)):
        table |= {code: partial(make, getattr(ca, f"OP_{name}")) for code, name in names.items()}
    return dict(table)
