"""Exact derivatives of an ordinary NumPy function, by calling it on an expression."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gnep import _clock
from gnep._autodiff import CompiledSystem, Symbols
from gnep._form.form import Form
from gnep._form.layout import Layout
from gnep._problems.compiled_form import compiled_form
from gnep._problems.expressions.expression import as_expression, from_formulas
from gnep._problems.expressions.store import Scope
from gnep._sparse import Matrix
from gnep._typing import Vector

# How far from the bounds f and its trace are compared. Changed data may show only far out, where a
# new trace may overflow in another way than f, and so is not held to it.
_NEAR, _FAR = (2.0, 2.0), (2.0, 1e2, 1e4, 1e6)


class Tracer:
    """Traces a function once, and again only if the data that it reads have changed."""

    def __init__(self, f: Callable[[Any], Any]) -> None:
        self._f, self._traceable = f, True
        self._system: CompiledSystem | None = None

    def form(self, layout: Layout, lb: Vector, ub: Vector) -> Form | None:
        """The form of lb <= z <= ub complementary to f, or None if f cannot be traced."""
        system, n = self._system, len(lb)
        if self._traceable and (system is None or not agrees(system, self._f, n, lb, ub, _FAR)):
            system = self._system = trace(self._f, n, lb, ub)
            self._traceable = system is not None
        return None if system is None else compiled_form(layout, system, lb, ub)

    def forget(self) -> None:
        """Trace again next time, since f was seen to differ."""
        self._system = None


def trace(
    f: Callable[[Any], Any], n: int, lb: Vector | None = None, ub: Vector | None = None
) -> CompiledSystem | None:
    """f and its Jacobian in compiled form, or None if f is not made of what expressions can do.

    A trace is trusted only if it agrees with f itself, which is tried strictly inside the bounds.
    """
    z = Symbols.vector(n)
    try:
        traced = as_expression(f(from_formulas(z.copy(), (n,), Scope())))
        if traced.size != n or traced._scope.model is not None:
            return None
        system = CompiledSystem(traced._formulas, z)
        return system if agrees(system, f, n, lb, ub) else None
    except (MemoryError, _clock.OutOfTime):
        raise
    except Exception:
        # Foreign code fails on an expression in every way; a real mistake shows again on numbers.
        return None


def agrees(
    system: CompiledSystem,
    f: Any,
    n: int,
    lb: Vector | None,
    ub: Vector | None,
    reaches: Sequence[float] = _NEAR,
) -> bool:
    """Whether f returns what its trace does, at a point inside the bounds for each reach."""
    lower = np.full(n, -np.inf) if lb is None else lb
    upper = np.full(n, np.inf) if ub is None else ub
    random = np.random.default_rng(0)
    for reach in reaches:
        low = np.where(np.isfinite(lower), lower, np.minimum(upper - reach, 0))
        z = low + np.minimum(upper - low, reach) * random.uniform(0.1, 0.9, n)
        if not agrees_at(system, f, z):
            return False
    return True


def agrees_at(traced: CompiledSystem | Form, f: Any, z: Vector) -> bool:
    """Whether f returns what its trace does at z, but for rounding."""
    with np.errstate(all="ignore"):
        theirs = np.asarray(f(z.copy()), np.float64).reshape(len(z))
        ours, slopes = traced.value(z), traced.jacobian(z)
        # Sums may be taken in another order, so rounding is judged by the size of their terms.
        sizes = Matrix(slopes.pattern, np.nan_to_num(np.abs(slopes.values), posinf=0))
        close = np.abs(ours - theirs) <= 1e-10 * (np.abs(theirs) + sizes @ np.abs(z)) + 1e-13
    return bool(np.where(np.isfinite(theirs), close, ~np.isfinite(ours)).all())
