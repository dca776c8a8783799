"""What a back end is, and the limit on its memory."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from gnep import _memory
from gnep._sparse import Pattern
from gnep._typing import Mask, Vector

#: Added to the diagonal, this takes an unknown out of a system: its step is next to zero.
ABSENT = 1e40
#: With row exchanges, regularization is needed only for singular systems.
PIVOTING_REGULARIZATION = 1e-13
# The share of the memory that factors may take. The rest is for the problem and the iterates.
_USABLE_SHARE = 0.75
BYTES_PER_NUMBER = 8
#: The least divisor, in place of zero.
TINY = 1e-300


class Structure(NamedTuple):
    """What a back end knows of a system before it sees any values."""

    pattern: Pattern
    #: The rows whose diagonal will be next to zero, if they are known.
    zero_diagonal: Mask | None = None


class Backend(ABC):
    """Solves (A + diag(d)) x = b, for matrices A on the pattern that it was made for."""

    #: What it needs on the diagonal of an equilibrated matrix.
    regularization: float
    #: Rough nanoseconds for a factorization and a few solves, or zero if it has no estimate.
    cost = 0.0
    #: It exchanges rows, so that it is stable for any matrix.
    exchanges_rows = False
    #: It fails on any matrix that is not symmetric positive definite.
    definite_only = False
    #: As a fallback it has one try at a system, after which the first back end resumes.
    has_one_try = False
    #: Its pattern is many small blocks under a border.
    has_blocks = False

    @property
    @abstractmethod
    def name(self) -> str:
        """What `result.linear_solver` says."""

    @property
    def exchanges_may_help(self) -> bool:
        """Whether a sparse LU with row exchanges is worth trying on a matrix that it failed on."""
        return True

    @abstractmethod
    def factor(self, values: Vector, diagonal: Vector) -> bool:
        """Factor anew. False means that it failed; True does not promise accuracy.

        The same `values` array, passed again, must hold the same values.
        """

    @abstractmethod
    def solve(self, rhs: Vector, out: Vector) -> None:
        """Write the solution into `out`, which must not be `rhs`."""


def require_memory(entries: float, what: str) -> None:
    """Refuse to allocate more numbers than can fit: the system would kill the process."""
    advice = 'linear_solver="auto" turns to Krylov steps where factors do not fit'
    _memory.require_bytes(BYTES_PER_NUMBER * entries, what, advice)
