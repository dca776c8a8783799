"""What each row of the one form is, and how to read the user's answers out of a point."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gnep._form.answers import Answers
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


class Layout:
    """The rows of z = (variables, totals, multipliers), in the user's names.

    A problem type subclasses this to add its objectives and its own kinds of value. A result
    keeps its layout, so a layout must pickle, and must not change once it is made.
    """

    #: False for a result from a file, which has answers by name but no owner for each row.
    knows_rows = True

    def __init__(
        self,
        variables: int,
        totals: int = 0,
        multipliers: int = 0,
        *,
        named_variables: Mapping[str, Span] | None = None,
        constraints: Mapping[str, Span] | None = None,
    ) -> None:
        self.variables, self.totals, self.multipliers = variables, totals, multipliers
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
        kind = "total" if self.variables <= row < self.first_multiplier else "row"
        return f"{kind} {row - self.variables if kind == 'total' else row}"

    def advice(self) -> str:
        """What this kind of problem's user could try after a failure; may be empty."""
        return ""

    def x(self, z: Vector) -> Vector:
        """The user's variables, flat."""
        return z[: self.variables]

    def kept(self, x: Vector) -> Vector:
        """The first rows of z that the user's x stands for: the inverse of `x`."""
        return x

    def value(self, z: Vector, what: Any) -> Any:
        if isinstance(what, str) and what in self.named_variables:
            return self.named_variables[what].read(z)
        raise ValueError(f"no value is named {what!r}; there are {list(self.named_variables)}")

    def multiplier(self, z: Vector, name: str) -> Any:
        if name not in self.constraints:
            raise ValueError(f"no constraint is named {name!r}; there are {list(self.constraints)}")
        return self.constraints[name].read(z)[()]

    def slacks(self, z: Vector) -> Vector | None:
        """f on the multipliers' rows, if the layout can compute it."""
        return None

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        """Each player's objective."""
        return {}

    def objective(self, z: Vector) -> float | None:
        """The one objective of an optimization problem."""
        return None

    def duals(self, z: Vector) -> Vector | None:
        """The dual values for AMPL's .sol file, if the problem has them."""
        return None

    def named_values(self, z: Vector) -> dict[str, Any]:
        """The variables, under the names that `value` takes."""
        return {name: self.value(z, name) for name in self.named_variables}

    def named_multipliers(self, z: Vector) -> dict[str, Any]:
        """The multipliers that z holds, under the names that `multiplier` takes."""
        return {name: self.multiplier(z, name) for name in self.constraints}

    def answers(self, z: Vector) -> Answers:
        """All that a result at z can be asked by name, for saving it without its problem."""
        objectives = self.objectives(z)
        return Answers(
            values=self.named_values(z),
            multipliers=self.named_multipliers(z),
            objectives=np.array(objectives) if hasattr(objectives, "__array__") else objectives,
            objective=self.objective(z),
        )
