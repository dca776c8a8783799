"""Where the numbers that a user gives under one name go in z."""

from collections.abc import Collection
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gnep._form.row_map import Span
from gnep._typing import Indices, Integers, Vector

#: An error message lists at most this many of the known names.
_MOST_NAMES = 12


class Part(NamedTuple):
    """An array as a result gives it, and the rows of z that it sets."""

    title: str  #: For messages.
    shape: tuple[int, ...]
    rows: Integers
    #: Each row's entry of the array, as an index along each axis. By default, all in order.
    entries: tuple[Integers, ...] | None = None
    #: Of the entries in their rows. Two opposite inequalities can so share one signed multiplier.
    signs: Vector | float = 1.0
    #: The sizes of the pieces, if a result gives the array as a list by stage.
    stages: Indices | None = None

    @classmethod
    def of(cls, title: str, span: Span) -> "Part":
        return cls(title, span.shape, np.arange(span.start, span.stop))


def unknown_key(key: Any, known: Collection[str]) -> ValueError:
    some = ", ".join(map(repr, islice(known, _MOST_NAMES)))
    more = ", ..." if len(known) > _MOST_NAMES else ""
    return ValueError(
        f"x0 has the key {key!r}, which names no variable or constraint; there are {some}{more}"
    )
