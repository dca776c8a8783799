"""The result of a solve."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from gnep._form.layout import Layout
from gnep._results import display, tables
from gnep._results.status import Status
from gnep._typing import Vector


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """What `gnep.solve` found. Pass it as `x0` to start another solve from it."""

    status: Status
    residual: float  #: The largest natural residual, recomputed from the user's own problem.
    message: str
    x: Vector  #: The user's variables, flat. After a failure, the best point seen.
    iterations: int
    method: str  #: The method that ran last.
    linear_solver: str  #: The back end that it used.
    stats: dict[str, Any]  #: Counts of evaluations, factorizations and solves, and times.
    history: dict[str, Vector]  #: "residual", "merit" and "step"; entry 0 is the start.
    certificate: Any = None  #: The evidence for `INFEASIBLE` or `UNBOUNDED`.
    _z: Vector = field()
    _layout: Layout = field()
    _equilibrium: str = "variational"

    @property
    def success(self) -> bool:
        """True only for `Status.SOLVED`."""
        return self.status is Status.SOLVED

    def value(self, what: Any) -> Any:
        """The value of an expression, or of a named part of the solution."""
        return self._layout.value(self._z, what)

    def multiplier(self, name: str) -> Any:
        """A constraint's multipliers: nonnegative for inequalities."""
        return self._layout.multiplier(self._z, name)

    @property
    def objectives(self) -> Mapping[Any, Any]:
        """Each player's objective."""
        return self._layout.objectives(self._z)

    @property
    def objective(self) -> float | None:
        """The objective of a `QCQP` or `ELQP`; None for other problems."""
        return self._layout.objective(self._z)

    def table(self, by: Literal["players", "variables", "constraints"]) -> dict[str, Any]:
        """Columns for `pandas.DataFrame`, with a row per player, variable or multiplier."""
        return tables.build(self._layout, self._z, by)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
