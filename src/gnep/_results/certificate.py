"""The evidence that a problem has no solution."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from gnep._form.layout import Layout
from gnep._form.lowerable import Equilibrium, Lowerable
from gnep._form.signs import Signs, follow_totals, is_feasible_ray
from gnep._typing import Vector


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certificate:
    """Weights on a problem's conditions, whose weighted sum cannot hold within the bounds.

    With each constraint written as g(x) <= 0 or g(x) = 0, and F the players' gradients (or the
    function of an `LCP` or `MCP`), the sum of the weighted g, less `direction` @ F, is at least
    `margin` wherever x is within its bounds. At a solution it would be at most zero.
    """

    #: "constraints" if they have no common point, "ray" if a cost falls without end, and
    #: "conditions" if the constraints can be met but the other conditions of a solution cannot.
    kind: Literal["constraints", "ray", "conditions"]
    margin: float
    _weights: Vector = field()
    _pressure: Vector = field()
    _tangent: Vector = field()
    _feasible: Vector | None = None
    _layout: Layout = field()

    @property
    def direction(self) -> Vector:
        """The weights on F, laid out as `Result.x`. For a ray they are its direction."""
        return self._layout.x(self._weights) - self._layout.x(np.zeros_like(self._weights))

    @property
    def point(self) -> Vector | None:
        """For a ray, a feasible x from which it starts."""
        return None if self._feasible is None else self._layout.x(self._feasible).copy()

    def multiplier(self, name: str) -> Any:
        """The weights on a constraint, with the shape and sign of `Result.multiplier`."""
        if name in ("lb", "ub") and name not in self._layout.constraints:
            raise ValueError("bounds have no weights; `bounds` names those that the proof needs")
        return self._layout.multiplier(self._weights, name)

    @property
    def constraints(self) -> dict[str, float]:
        """The constraints that take part, by name, with their weights."""
        return {self._layout.describe(i): float(self._weights[i]) for i in self._constraint_rows()}

    @property
    def bounds(self) -> list[str]:
        """The bounds that take part, by name."""
        return [self._bound_name(i) for i in self._bound_rows()]

    @property
    def players(self) -> list[str]:
        """The players whose own variables or constraints take part."""
        return [self._layout.player_name(i) for i in self._players()]

    def check(self, problem: Lowerable) -> bool:
        """Whether this proves its claim for `problem`, evaluated anew."""
        for equilibrium in get_args(Equilibrium):
            form = problem._lower(equilibrium)
            if form.size != len(self._weights):
                continue
            signs = Signs(form, self._weights != 0, form.project(self._tangent))
            if signs.prove(self._weights[signs.rows], 0) is None:
                continue
            if self._feasible is None:
                return True
            start = form.settle(form.project(self._feasible))
            ray = follow_totals(form, self._weights, start)
            return is_feasible_ray(form, start, ray, 1e-6)
        return False

    def __str__(self) -> str:
        layout = self._layout
        constraints = _some(self._constraint_rows(), layout.describe)
        bounds = _some(self._bound_rows(), self._bound_name)
        given = " together with ".join(filter(None, [constraints, bounds]))
        moving = _some(np.flatnonzero(self._weights[: layout.variables]), layout.describe)
        several = layout.owners().max() > 0
        players = _some(self._players(), layout.player_name) if several else ""
        if self.kind == "ray":
            owner = layout.player_name(self._movers()[0])
            cost = f"the objective of player {owner}" if several else "the objective"
            return f"{cost} improves without end along a feasible ray in {moving}"
        concerned = f" (players concerned: {players})" if players else ""
        if self.kind == "constraints":
            return f"no point satisfies {given}{concerned}"
        together = f", given {given}" if given else ""
        return f"the conditions paired with {moving} cannot hold{together}{concerned}"

    def __repr__(self) -> str:
        return f"<Certificate: {self}>"

    def _constraint_rows(self) -> Any:
        first = self._layout.first_multiplier
        rows = first + np.flatnonzero(self._weights[first:])
        return rows[np.argsort(-np.abs(self._weights[rows]), kind="stable")]

    def _bound_rows(self) -> Any:
        return np.flatnonzero(self._pressure[: self._layout.variables])

    def _bound_name(self, row: int) -> str:
        side = "upper" if self._pressure[row] > 0 else "lower"
        return f"the {side} bound of {self._layout.describe(row)}"

    def _movers(self) -> Any:
        count = self._layout.variables
        return np.unique(self._layout.owners()[:count][self._weights[:count] != 0])

    def _players(self) -> Any:
        involved = self._weights != 0
        involved[self._bound_rows()] = True
        owners = np.unique(self._layout.owners()[involved])
        return owners[owners >= 0].tolist()


def _some(items: Any, name_of: Any) -> str:
    """A few names, spread over the list so that each family in it is likely to show."""
    shown = np.unique(np.linspace(0, len(items) - 1, min(len(items), 3)).astype(int))
    names = [name_of(int(items[i])) for i in shown]
    if len(items) > len(names):
        names.append(f"{len(items) - len(names):,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
