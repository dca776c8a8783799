"""NumPy's elementwise functions, by name, as operations on CasADi columns."""

import math
from collections.abc import Callable

from gnep._problems.expressions.backend import SX, ca


def _named(name: str) -> Callable[..., SX]:
    return lambda *operands: getattr(ca, name)(*operands)


def _log_add_exp(a: SX, b: SX) -> SX:
    # Each branch is smooth across a = b, so derivatives are right there too, unlike max + abs.
    return ca.if_else(a > b, a + ca.log1p(ca.exp(b - a)), b + ca.log1p(ca.exp(a - b)))


_SAME = "exp expm1 log log1p log10 sqrt sin cos tan sinh cosh tanh hypot erf power"
_RENAMED = {
    "add": "plus",
    "subtract": "minus",
    "multiply": "times",
    "divide": "rdivide",
    "float_power": "power",
    "arctan2": "atan2",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}

SMOOTH: dict[str, Callable[..., SX]] = {
    **{name: _named(name) for name in _SAME.split()},
    **{name: _named(theirs) for name, theirs in _RENAMED.items()},
    "negative": lambda a: -a,
    "positive": lambda a: ca.SX(a),
    "conjugate": lambda a: ca.SX(a),
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: ca.sign(a) * ca.fabs(a) ** (1 / 3),
    "exp2": lambda a: ca.exp(a * math.log(2)),
    "log2": lambda a: ca.log(a) / math.log(2),
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "logaddexp": _log_add_exp,
    "expit": lambda a: (1 + ca.tanh(a / 2)) / 2,
}

KINKED: dict[str, Callable[..., SX]] = {
    **{name: _named(name) for name in ("fabs", "sign", "floor", "ceil", "fmax", "fmin", "fmod")},
    "absolute": _named("fabs"),
    "maximum": _named("fmax"),
    "minimum": _named("fmin"),
    "copysign": _named("copysign"),
    "logical_and": _named("logic_and"),
    "logical_or": _named("logic_or"),
    "logical_not": _named("logic_not"),
    "less": _named("lt"),
    "less_equal": _named("le"),
    "greater": _named("gt"),
    "greater_equal": _named("ge"),
    "equal": _named("eq"),
    "not_equal": _named("ne"),
    "where": _named("if_else"),
}

COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
