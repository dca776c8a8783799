"""The settings of a solve, checked."""

import math
from collections.abc import Callable
from typing import Any

from gnep import methods
from gnep._iteration.method import Method
from gnep._iteration.progress import Iterate
from gnep._linalg.choice import require_available
from gnep._problems.base import Equilibrium
from gnep._problems.inputs import as_count, as_positive

_METHODS: dict[str, type[Method]] = {
    kind.name: kind
    for kind in (getattr(methods, name) for name in methods.__all__)
    if issubclass(kind, Method)
}


def as_method(method: str | Method) -> Method | None:
    """The method that a name or object stands for; None for "auto"."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str):
        call = ", called" if isinstance(method, type) and issubclass(method, Method) else ""
        raise TypeError(f"method must be a name or a class of gnep.methods{call}, not {method!r}")
    if method != "auto" and method not in _METHODS:
        raise ValueError(f"method must be one of {['auto', *_METHODS]}, not {method!r}")
    return None if method == "auto" else _METHODS[method]()


class Settings:
    """See `gnep.solve` for their meanings."""

    def __init__(
        self,
        *,
        tol: float = 1e-8,
        rtol: float = 0.0,
        max_iter: int | None = None,
        time_limit: float | None = None,
        equilibrium: Equilibrium = "variational",
        linear_solver: str = "auto",
        threads: int | None = None,
        verbose: bool = False,
        callback: Callable[[Iterate], Any] | None = None,
    ) -> None:
        self.tol = as_positive("tol", tol)
        if self.tol == math.inf:
            raise ValueError("tol must be finite")
        self.rtol = as_positive("rtol", rtol, zero=True)
        if self.rtol >= 1:
            raise ValueError(f"rtol must be less than 1, or every point would pass, not {rtol}")
        self.max_iter = None if max_iter is None else as_count("max_iter", max_iter, least=0)
        self.time_limit = (
            math.inf if time_limit is None else as_positive("time_limit", time_limit, zero=True)
        )
        if equilibrium not in ("variational", "general"):
            raise ValueError(f'equilibrium must be "variational" or "general", not {equilibrium!r}')
        require_available(linear_solver)
        self.threads = None if threads is None else as_count("threads", threads)
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function or None, not {type(callback).__name__}")
        self.equilibrium, self.linear_solver = equilibrium, linear_solver
        self.verbose, self.callback = bool(verbose), callback
