"""The symbols that formulas are written in."""

import numpy as np

from gnep._core.autodiff.formulas import Formulas, symbols
from gnep._typing import Integers


class Symbols:
    """Blocks of symbols. A block is only ever added, and is known by its number."""

    def __init__(self) -> None:
        self.sizes: dict[int, int] = {}
        self._claims: dict[int, object] = {}

    def add(self, size: int) -> int:
        """The number of a new block."""
        # Threads may lower one game at once, and `setdefault` gives each number to one of them.
        block, claim = len(self.sizes), object()
        while self._claims.setdefault(block, claim) is not claim:
            block += 1
        self.sizes[block] = size
        return block

    def __getitem__(self, block: int) -> Formulas:
        return symbols(block, np.arange(self.sizes[block]))

    def at(self, block: int, entries: Integers) -> Formulas:
        """Some symbols of a block, at a cost that does not depend on its size."""
        return symbols(block, entries.astype(np.int64))

    @staticmethod
    def vector(size: int) -> Formulas:
        """The symbols of a function of one vector."""
        return symbols(0, np.arange(size))
