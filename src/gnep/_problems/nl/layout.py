"""Reading a model's answers out of a point of its form, in the file's order and names."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gnep._form.answers import Answers, look_up
from gnep._form.layout import Layout
from gnep._form.parts import Part, unknown_key
from gnep._problems.nl.model import Model
from gnep._problems.nl.system import System
from gnep._typing import Indices, Offsets, Vector


class _Named(NamedTuple):
    """The file's variables, or its constraints."""

    numbers: dict[str, int]  #: By name.
    rows: Offsets  #: Of z, or -1 for one that a start cannot set.
    whole: str  #: The name for all of them.

    def part(self, kind: str, key: Any) -> Part | None:
        """Those that go by this name, if any do."""
        try:
            # `look_up` reads numbers, so it is asked for the rows as numbers.
            found = look_up(kind, self.numbers, self.rows, key, self.whole)  # type: ignore[arg-type]
        except ValueError:
            return None
        places = np.array(
            list(found.values()) if isinstance(found, dict) else found, np.int64, ndmin=1
        )
        entries = np.flatnonzero(places >= 0)
        return Part(f"{kind} {key!r}", places.shape, places[entries], (entries,))


class ModelLayout(Layout):
    """Values by the names in the .col file."""

    def __init__(self, model: Model, variables: int, multipliers: int) -> None:
        super().__init__(variables, 0, multipliers)
        self.model = model

    def value(self, z: Vector, what: Any) -> Any:
        return look_up("value", self._variable_index, self.x(z), what, whole="x")

    def parts(self, key: Any) -> list[Part]:
        kinds = self._named_rows
        # A single entry's name is found at once, while a family's takes a pass over all names.
        asked = {kind: named for kind, named in kinds.items() if key in named.numbers} or kinds
        found = [part for kind, named in asked.items() if (part := named.part(kind, key))]
        if not found:
            known = [name for named in kinds.values() for name in (named.whole, *named.numbers)]
            raise unknown_key(key, known)
        return found

    @cached_property
    def _named_rows(self) -> dict[str, _Named]:
        return self._name_rows()

    def _name_rows(self) -> dict[str, _Named]:
        rows = np.full(self.model.variables, -1)
        rows[self.kept(np.arange(float(len(rows)))).astype(np.int64)] = np.arange(self.variables)
        return {"variable": _Named(self._variable_index, rows, "x")}

    def named_values(self, z: Vector) -> dict[str, Any]:
        return {"x": self.x(z)}

    def answers(self, z: Vector) -> Answers:
        answers = super().answers(z)
        answers.variable_names = self.model.variable_names
        answers.constraint_names = self.model.row_names if answers.multipliers else None
        return answers

    @cached_property
    def _variable_index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.model.variable_names or ())}


class SystemLayout(ModelLayout):
    """For a complementarity problem, some of whose variables were substituted away."""

    def __init__(self, system: System, kept: Indices, rows: Indices) -> None:
        super().__init__(system.model, len(kept), len(rows) - len(kept))
        self._kept, self._rows = kept, rows
        self._gone = np.flatnonzero(system.definition >= 0)
        self._definitions, self._pivots = system.definition[self._gone], system.pivot[self._gone]

    def x(self, z: Vector) -> Vector:
        if not len(self._gone):
            return z[: self.variables]
        x, rows = np.zeros(self.model.variables), self._definitions
        x[self._kept] = z[: self.variables]
        x[self._gone] = (self.model.row_lb[rows] - self.model.rows_at(x)[rows]) / self._pivots
        return x

    def kept(self, x: Vector) -> Vector:
        return x[self._kept]

    def describe(self, row: int) -> str:
        source = self._rows[row]
        constraint = f"constraint {self.model.row_name(source)}"
        if row >= self.variables:
            return constraint
        variable = f"variable {self.model.variable_name(self._kept[row])}"
        return f"{variable} with {constraint}" if source >= 0 else variable


class KKTLayout(ModelLayout):
    """For an optimization problem. Multiplier k is that of `signs[k] * rows[k] >= a bound`."""

    may_be_nonconvex = True

    def __init__(self, model: Model, rows: Indices, signs: Vector) -> None:
        super().__init__(model, model.variables, len(rows))
        self._rows, self._signs = rows, signs

    def describe(self, row: int) -> str:
        if row < self.variables:
            return f"variable {self.model.variable_name(row)}"
        return f"constraint {self.model.row_name(self._rows[row - self.variables])}"

    def multiplier(self, z: Vector, name: str) -> Any:
        return look_up("constraint", self._row_index, self.multipliers_by_row(z), name, whole="c")

    def named_multipliers(self, z: Vector) -> dict[str, Any]:
        return {"c": self.multipliers_by_row(z)}

    def _name_rows(self) -> dict[str, _Named]:
        rows = np.full(self.model.constraints, -1)
        rows[self._rows] = self.variables + np.arange(len(self._rows))
        # A range's multiplier does not say which side it belongs to, so it is left to be estimated.
        rows[np.bincount(self._rows, minlength=len(rows)) > 1] = -1
        return super()._name_rows() | {"constraint": _Named(self._row_index, rows, "c")}

    def multipliers_by_row(self, z: Vector) -> Vector:
        """Of a range's two multipliers at most one is positive, so they are added."""
        return self._by_row(z[self.variables :])

    def duals(self, z: Vector) -> Vector:
        """The rate at which the objective changes with each constraint's bound, as AMPL has it."""
        signs = -self._signs if self.model.maximize else self._signs
        return self._by_row(signs * z[self.variables :])

    def objective(self, z: Vector) -> float:
        return float(self.model.rows_at(self.x(z))[-1])

    def _by_row(self, values: Vector) -> Vector:
        return np.bincount(self._rows, values, self.model.constraints).astype(np.float64)

    @cached_property
    def _row_index(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.model.row_names or ())}
