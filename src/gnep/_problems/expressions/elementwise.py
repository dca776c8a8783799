"""NumPy's and SciPy's elementwise functions, by name, as operations on formulas."""

import math
import operator
from collections.abc import Callable

from gnep._autodiff import Formulas, elementwise, where

_LOG_2 = math.log(2)
_exp, _log = elementwise("exp"), elementwise("log")
_log_add_exp = elementwise("logaddexp")
_less, _less_equal = elementwise("less"), elementwise("less_equal")

_SMOOTH_KERNELS = """multiply divide power square sqrt cbrt exp expm1 log log1p log2 log10 logaddexp
    sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh arcsinh arccosh arctanh hypot
    erf erfc expit"""
_KINKED_KERNELS = """fabs sign floor ceil maximum minimum fmax fmin fmod copysign
    logical_and logical_or logical_not less less_equal equal not_equal"""

SMOOTH: dict[str, Callable[..., Formulas]] = {
    **{name: elementwise(name) for name in _SMOOTH_KERNELS.split()},
    "add": operator.add,
    "subtract": operator.sub,
    "negative": operator.neg,
    "positive": Formulas.copy,
    "conjugate": Formulas.copy,
    "float_power": operator.pow,
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: _exp(a * _LOG_2),
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "logaddexp2": lambda a, b: _log_add_exp(a * _LOG_2, b * _LOG_2) / _LOG_2,
    "log_expit": lambda a: -_log_add_exp(-a, 0.0),
    "logit": lambda a: _log(a / (1 - a)),
}

KINKED: dict[str, Callable[..., Formulas]] = {
    **{name: elementwise(name) for name in _KINKED_KERNELS.split()},
    "absolute": elementwise("fabs"),
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _less_equal(b, a),
    "where": where,
}

COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "==",
    "not_equal": "!=",
}
