"""Exact derivatives of an ordinary NumPy function, by calling it on an expression."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gnep._problems.expressions.backend import ca
from gnep._problems.expressions.compiled import CompiledSystem
from gnep._problems.expressions.expression import as_expression, from_sx
from gnep._problems.expressions.store import Scope
from gnep._typing import Vector


def trace(
    f: Callable[[Any], Any], n: int, lb: Vector | None = None, ub: Vector | None = None
) -> CompiledSystem | None:
    """f and its Jacobian in compiled form, or None if f is not made of what expressions can do.

    A trace is trusted only if it agrees with f itself, which is tried strictly inside the bounds.
    """
    z = ca.SX.sym("z", n)
    try:
        traced = as_expression(f(from_sx(ca.SX(z), (n,), Scope())))
        if traced.size != n or traced._scope.model is not None:
            return None
        system = CompiledSystem(traced._sx, z, smooth=traced._scope.smooth)
        return system if _agrees(system, f, n, lb, ub) else None
    except MemoryError:
        raise
    except Exception:
        # Foreign code fails on an expression in every way; a real mistake shows again on numbers.
        return None


def _agrees(system: CompiledSystem, f: Any, n: int, lb: Vector | None, ub: Vector | None) -> bool:
    lower = np.full(n, -np.inf) if lb is None else lb
    upper = np.full(n, np.inf) if ub is None else ub
    low = np.where(np.isfinite(lower), lower, np.minimum(upper - 2, 0))
    width = np.minimum(upper - low, 2)
    random = np.random.default_rng(0)
    for _ in range(2):
        z = low + width * random.uniform(0.1, 0.9, n)
        with np.errstate(all="ignore"):
            theirs = np.asarray(f(z.copy()), np.float64).reshape(n)
            ours, slopes = system.value(z), system.jacobian(z)
            # Sums may be taken in another order, so rounding is judged by the size of their terms.
            slopes.values[:] = np.nan_to_num(np.abs(slopes.values), posinf=0)
            scale = np.abs(theirs) + slopes @ np.abs(z)
            close = np.abs(ours - theirs) <= 1e-10 * scale + 1e-13
        if not np.where(np.isfinite(theirs), close, ~np.isfinite(ours)).all():
            return False
    return True
