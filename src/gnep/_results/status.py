"""How a solve ended."""

from enum import Enum
from typing import NamedTuple

from gnep._results.certificate import Certificate


class Status(Enum):
    """How a solve ended. Only `SOLVED` is a success."""

    SOLVED = "solved"  #: The residual of the user's own problem is at most `tol`.
    ALMOST_SOLVED = "almost solved"  #: Rounding keeps the residual above `tol`.
    INFEASIBLE = "infeasible"  #: There is no solution, and `Result.certificate` proves it.
    UNBOUNDED = "unbounded"  #: An objective falls without end along `Result.certificate`.
    #: The KKT conditions hold, but a player gains by an arbitrarily small move.
    STATIONARY = "stationary"
    STALLED = "stalled"  #: The method gave up. A solution may still exist.
    ITERATION_LIMIT = "iteration limit"
    TIME_LIMIT = "time limit"
    STOPPED = "stopped"  #: By the callback or Ctrl-C, or by an error in one of many scenarios.


class Stop(NamedTuple):
    """A method's reason for returning."""

    status: Status
    reason: str = ""  #: A clause for the message, such as "the line search found no descent".
    certificate: Certificate | None = None
