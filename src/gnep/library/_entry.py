"""What the library keeps for each problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gnep._problems.base import Problem
from gnep._typing import Vector

Kind = Literal["game", "ncp", "qcqp", "workload"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Info:
    """Where a library problem comes from, and what is known of its solutions."""

    summary: str
    credit: str
    certainty: str  #: How sure it is that this statement is the published one.
    starts: tuple[Vector, ...] = ()  #: The literature's starts.
    #: The unique solution, the only one found, or else the variational equilibrium, if any.
    solution: Vector | None = None
    other_solutions: tuple[Vector, ...] = ()  #: Further solutions, or samples of a continuum.
    uniqueness: Literal["proved", "only one found", "several", "not known"] = "not known"


class Entry(NamedTuple):
    """A problem and its description, each made only when it is asked for."""

    kind: Kind
    build: Callable[..., Problem]
    describe: Callable[[], Info]
