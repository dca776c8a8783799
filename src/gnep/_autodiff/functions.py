"""Elementwise functions of formulas."""

from collections.abc import Callable
from functools import partial

from gnep._core.autodiff.formulas import Formulas, apply
from gnep._core.autodiff.nodes import OPERATIONS


def elementwise(name: str) -> Callable[..., Formulas]:
    """The kernels' function that NumPy or SciPy knows under this name."""
    return partial(apply, OPERATIONS.index(name))


_keep = elementwise("keep")
_not = elementwise("logical_not")


def where(condition: Formulas, a: Formulas, b: Formulas) -> Formulas:
    """a where the condition holds, and else b. The other one may be undefined."""
    return _keep(condition, a) + _keep(_not(condition), b)
