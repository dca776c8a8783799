"""The time limit of a solve, for work that is too long to wait for the next iteration."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

_deadline: ContextVar[float] = ContextVar("gnep_deadline", default=math.inf)


class OutOfTime(Exception):
    """The time limit ran out in the middle of some work, which is lost."""


@contextmanager
def limited_to(deadline: float) -> Iterator[None]:
    """Make `look` raise once `perf_counter` has passed the deadline."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get() - perf_counter()


def look() -> None:
    """Raise OutOfTime if it is. Called from a kernel, this also lets Python act on Ctrl-C."""
    if seconds_left() <= 0:
        raise OutOfTime
