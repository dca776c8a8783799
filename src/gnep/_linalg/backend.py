"""What a back end is, and the limit on its memory."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from gnep._sparse import Matrix, Pattern
from gnep._typing import Vector

#: A diagonal this large pins an unknown at its right-hand side divided by this.
ABSENT = 1e40
#: With row exchanges, regularization is needed only for singular systems.
PIVOTING_REGULARIZATION = 1e-13
# Of the memory. The rest is for the problem itself, the iterates and the system.
_USABLE_SHARE = 0.75


class Backend(Protocol):
    """Solves (A + diag(d)) x = b, for matrices A on the pattern that it was made for."""

    @property
    def name(self) -> str: ...

    #: It exchanges rows, so that it is stable for any matrix.
    pivots: bool
    #: What it needs on the diagonal of an equilibrated matrix.
    regularization: float

    def factor(self, values: Vector, diagonal: Vector) -> bool:
        """Factor anew. False means that it failed; True does not promise accuracy.

        The same `values` array, passed again, must hold the same values.
        """

    def solve(self, rhs: Vector, out: Vector) -> None:
        """Write the solution into `out`, which must not be `rhs`."""


@cache
def memory_bytes() -> float:
    """The machine's memory, or the container's or the process's if that is less."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    if sys.platform == "linux":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(address_space)
    return min(limits)


def require_memory(entries: float, what: str) -> None:
    """Refuse to allocate more numbers than can fit: the system would kill the process."""
    if 8 * entries > _USABLE_SHARE * memory_bytes():
        raise MemoryError(
            f"{what} needs at least {8e-9 * entries:,.1f} GB, and this machine has "
            f"{1e-9 * memory_bytes():,.1f} GB for everything. Sums over many variables should be "
            "stated as totals, aggregates or low_rank, which keep the system sparse. "
            'linear_solver="auto" turns to Krylov steps where factors do not fit'
        )


def row_scales(pattern: Pattern, values: Vector, diagonal: Vector) -> Vector:
    """Factors that give rows a like size, without which exchanging them would do harm."""
    sizes = Matrix(pattern, np.abs(values)) @ np.ones(len(diagonal)) + np.abs(diagonal)
    return 1 / np.maximum(sizes, 1e-300)
