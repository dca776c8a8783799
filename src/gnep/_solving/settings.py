"""The settings of a solve, checked."""

import math
from dataclasses import dataclass
from typing import TypedDict

from gnep import methods
from gnep._iteration.method import Method
from gnep._iteration.progress import Callback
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


class SettingsByName(TypedDict, total=False):
    """The keywords of `Settings`, for a type checker."""

    tol: float
    rtol: float
    max_iter: int | None
    time_limit: float | None
    equilibrium: Equilibrium
    linear_solver: str
    threads: int | None
    verbose: bool
    callback: Callback | None


@dataclass(kw_only=True)
class Settings:
    """The settings and their defaults. See `gnep.solve` for their meanings."""

    tol: float = 1e-8
    rtol: float = 0.0
    max_iter: int | None = None
    time_limit: float | None = None
    equilibrium: Equilibrium = "variational"
    linear_solver: str = "auto"
    threads: int | None = None
    verbose: bool = False
    callback: Callback | None = None

    def __post_init__(self) -> None:
        self.tol = as_positive("tol", self.tol)
        if self.tol == math.inf:
            raise ValueError("tol must be finite")
        given, self.rtol = self.rtol, as_positive("rtol", self.rtol, zero=True)
        if self.rtol >= 1:
            raise ValueError(f"rtol must be less than 1, or every point would pass, not {given}")
        if self.max_iter is not None:
            self.max_iter = as_count("max_iter", self.max_iter, least=0)
        if self.time_limit is not None:
            self.time_limit = as_positive("time_limit", self.time_limit, zero=True)
        if self.equilibrium not in ("variational", "general"):
            raise ValueError(
                f'equilibrium must be "variational" or "general", not {self.equilibrium!r}'
            )
        require_available(self.linear_solver)
        if self.threads is not None:
            self.threads = as_count("threads", self.threads)
        if self.callback is not None and not callable(self.callback):
            kind = type(self.callback).__name__
            raise TypeError(f"callback must be a function or None, not {kind}")
        self.verbose = bool(self.verbose)

    def deadline(self, began: float) -> float:
        """When a solve that began at this time on `perf_counter` must end."""
        return math.inf if self.time_limit is None else began + self.time_limit
