"""What it takes to read each player's own Hessian out of a form's Jacobian."""

from typing import NamedTuple

import numpy as np

from gnep._sparse import Matrix
from gnep._typing import Mask, Offsets


class OwnProblems(NamedTuple):
    starts: Offsets  #: Each player's first variable, and at the end the number of variables.
    given: Mask  #: For each total, whether the players ignore their effect on it.
    #: Where a row has the terms of a given total in its place, its slope in that total.
    written_out: Matrix | None = None
    #: If some totals are given, the rows of the shared constraints, in which none is.
    shared: Mask | None = None

    @classmethod
    def of_sizes(cls, sizes: Offsets, totals: int = 0) -> "OwnProblems":
        """For players with these numbers of variables, who take no total as given."""
        starts = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=starts[1:])
        return cls(starts, np.zeros(totals, bool))
