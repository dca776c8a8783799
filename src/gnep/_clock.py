"""The time limit of a solve, for work that is too long to wait for the next iteration."""

import math
from contextvars import ContextVar
from time import perf_counter

_deadline: ContextVar[float] = ContextVar("gnep_deadline", default=math.inf)

# Seconds. A set-up that is cut short is lost, so a quick one is finished whatever the limit.
_LEAST_FOR_SETUP = 0.5


class OutOfTime(Exception):
    """The time limit ran out in the middle of some work, which is lost."""


class Deadline:
    """A context in which `look` raises once `perf_counter` has passed this moment."""

    def __init__(self, moment: float) -> None:
        self._moment = moment

    def __enter__(self) -> None:
        self._token = _deadline.set(self._moment)

    def __exit__(self, *_: object) -> None:
        _deadline.reset(self._token)


def setup_deadline(time_limit: float | None) -> Deadline:
    """The deadline for reading or compiling a model, from now."""
    seconds = math.inf if time_limit is None else max(time_limit, _LEAST_FOR_SETUP)
    return Deadline(perf_counter() + seconds)


def seconds_left() -> float:
    return _deadline.get() - perf_counter()


def look() -> None:
    """Raise OutOfTime if it is. Called from a kernel, this also lets Python act on Ctrl-C."""
    if _deadline.get() <= perf_counter():
        raise OutOfTime
