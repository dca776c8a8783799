"""The memory of this machine, and refusing work that cannot fit in it."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

# Of the memory. The rest is for the problem itself, the iterates and the system.
_USABLE_SHARE = 0.75
# No method gets by with less than a dozen vectors: bounds, iterates, residuals and a Jacobian.
_UNKNOWN_BYTES = 96


@cache
def memory_bytes() -> float:
    """The least of the physical memory, the container's limit and the process's limit."""
    limits = [float("inf")]
    with suppress(ValueError, OSError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    if sys.platform == "linux":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
            limits.append(address_space)
    return min(limits)


def require_numbers(count: int, what: str) -> None:
    """Refuse an array of so many floats, if it cannot fit."""
    require_bytes(8 * int(count), what)


def require_unknowns(count: int, what: str) -> None:
    """Refuse a problem with so many variables or rows that no solve of it could fit."""
    require_bytes(_UNKNOWN_BYTES * int(count), f"a problem with {count:,} {what}")


def require_bytes(size: float, what: str, advice: str = "") -> None:
    """Refuse to allocate more than can fit: the system would kill the process."""
    if size > _USABLE_SHARE * memory_bytes():
        message = (
            f"{what} needs at least {1e-9 * min(size, sys.maxsize):,.1f} GB, and this machine has "
            f"{1e-9 * memory_bytes():,.1f} GB for everything. Sums over many variables should be "
            f"stated as totals, aggregates or low_rank, which keep the system sparse. {advice}"
        )
        raise MemoryError(message.rstrip())
