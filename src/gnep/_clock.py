"""The time limit of a solve, for work that is too long to wait for the next iteration."""

import math
from contextvars import ContextVar
from time import perf_counter

_deadline: ContextVar[float] = ContextVar("gnep_deadline", default=math.inf)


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


def seconds_left() -> float:
    return _deadline.get() - perf_counter()


def look() -> None:
    """Raise OutOfTime if it is. Called from a kernel, this also lets Python act on Ctrl-C."""
    if seconds_left() <= 0:
        raise OutOfTime
