"""The solves that a verification makes, which share its time limit."""

from typing import Any

from gnep import _clock
from gnep._problems.base import Problem
from gnep._results.result import Result
from gnep._results.status import Status
from gnep._solving.solver import solve


def solve_in_time(problem: Problem, method: str, **settings: Any) -> Result:
    """`solve`, which raises at the time limit or Ctrl-C, since its point then says nothing."""
    _clock.look()
    result = solve(problem, method, time_limit=max(_clock.seconds_left(), 0), **settings)
    if result.status is Status.TIME_LIMIT:
        raise _clock.OutOfTime
    if result.status is Status.STOPPED:
        raise KeyboardInterrupt
    return result
