"""How to read the user's answers out of a point of the one form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnep._form.answers import Answers
from gnep._form.own_problems import OwnProblems
from gnep._form.parts import Part, unknown_key
from gnep._form.row_map import RowMap, Span
from gnep._typing import Vector

__all__ = ["Layout", "Span"]


class Layout(RowMap):
    """A form's rows, and what a result says of a point z.

    A problem type subclasses this to add its objectives and its own kinds of value. A result
    keeps its layout, so a layout must pickle, and must not change once it is made.
    """

    #: False for a result from a file, which has answers by name but no owner for each row.
    knows_rows = True
    #: There are objectives, and nothing ensures that they are convex.
    may_be_nonconvex = False

    def own_problems(self, z: Vector) -> OwnProblems:
        """Which variables each player controls, and which totals it takes as given."""
        return OwnProblems.of_sizes(np.array([self.variables]), self.totals)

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
        """`Result.value` at z."""
        if isinstance(what, str) and what in self.named_variables:
            return self.named_variables[what].read(z)
        raise ValueError(f"no value is named {what!r}; there are {list(self.named_variables)}")

    def multiplier(self, z: Vector, name: str) -> Any:
        """`Result.multiplier` at z."""
        if name not in self.constraints:
            raise ValueError(f"no constraint is named {name!r}; there are {list(self.constraints)}")
        return self.constraints[name].read(z)[()]

    def parts(self, key: Any) -> list[Part]:
        """What a key of `x0` can mean, variables first: the inverse of `value` and `multiplier`."""
        kinds = {"variable": self.named_variables, "constraint": self.constraints}
        found = [
            Part.of(f"{kind} {key!r}", spans[key]) for kind, spans in kinds.items() if key in spans
        ]
        if not found:
            raise unknown_key(key, [*self.named_variables, *self.constraints])
        return found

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
