"""What each row of the one form is: its kind, its player and its name."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gnep._typing import Array, Indices, Offsets, Vector


class Span(NamedTuple):
    """Consecutive rows of the form, seen as an array of the given shape."""

    start: int
    shape: tuple[int, ...]

    @property
    def stop(self) -> int:
        return self.start + math.prod(self.shape)

    def read(self, z: Vector) -> Array:
        return z[self.start : self.stop].reshape(self.shape).copy()

    def subscript(self, row: int) -> str:
        """A row's index within the span, as "[2, 5]"; empty for a scalar."""
        if not self.shape:
            return ""
        return str([int(i) for i in np.unravel_index(row - self.start, self.shape)])


class RowMap:
    """The rows of z = (variables, totals, multipliers), in the user's names.

    The defaults describe one player with a vector "x".
    """

    def __init__(
        self,
        variables: int,
        totals: int = 0,
        multipliers: int = 0,
        *,
        named_variables: Mapping[str, Span] | None = None,
        constraints: Mapping[str, Span] | None = None,
    ) -> None:
        self.variables = variables
        self.totals = totals
        self.multipliers = multipliers
        self.named_variables = named_variables or {"x": Span(0, (variables,))}
        self.constraints = constraints or {}

    @property
    def first_multiplier(self) -> int:
        return self.variables + self.totals

    @property
    def size(self) -> int:
        return self.variables + self.totals + self.multipliers

    def owners(self) -> Indices:
        """Each row's player, counted from 0, or -1 for totals and for common multipliers."""
        owners = np.zeros(self.size, np.int32)
        owners[self.variables : self.first_multiplier] = -1
        return owners

    def player_name(self, player: int) -> str:
        return str(player)

    def first_players(self) -> Mapping[str, int]:
        """The number of each named player, or of a population's first member; may be empty."""
        return {}

    def first_copies(self) -> Offsets:
        """For each row, the first row that holds the same constraint.

        In general equilibrium each player has its own copy of a shared constraint. Every other
        row is its own first copy.
        """
        return np.arange(self.size)

    def constraint_entries(self, name: str, owners: Indices) -> Offsets:
        """For each multiplier of a constraint, given their owners, its flat index in it."""
        numbers = np.arange(len(owners))
        has_copies = len(owners) and owners[0] != owners[-1]
        return numbers % math.prod(self.constraints[name].shape[1:]) if has_copies else numbers

    def describe(self, row: int) -> str:
        """Name a row for a message."""
        for kind, spans in (("variable", self.named_variables), ("constraint", self.constraints)):
            for name, span in spans.items():
                if span.start <= row < span.stop:
                    return f"{kind} {name}{span.subscript(row)}"
        if self.variables <= row < self.first_multiplier:
            return f"total {row - self.variables}"
        return f"row {row}"
