"""The evidence that a problem has no solution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from gnep._form.layout import Layout
from gnep._form.lowerable import Equilibrium, Lowerable
from gnep._form.signs import Signs, follow_totals, is_feasible_ray
from gnep._typing import Integers, Vector

#: The violation that `check` allows at the start of a ray.
_RAY_TOL = 1e-6
#: A message names at most this many constraints, bounds or players.
_MOST_NAMES = 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Certificate:
    """Weights on a problem's conditions, whose weighted sum cannot hold within the bounds.

    With each constraint written as g(x) <= 0 or g(x) = 0, and F the players' gradients (or the
    function of an `LCP` or `MCP`), the sum of the weighted g, less `direction` @ F, is at least
    `margin` wherever x is within its bounds. At a solution it would be at most zero.

    Attributes
    ----------
    kind : {"constraints", "ray", "conditions"}
        "constraints" if they have no common point, "ray" if a cost falls without end, and
        "conditions" if the constraints can be met but the other conditions of a solution cannot.
    margin : float
        By how much the weighted sum fails.
    """

    kind: Literal["constraints", "ray", "conditions"]
    margin: float
    #: The Farkas multipliers, one for each row of the form.
    _weights: Vector = field()
    #: Positive where the proof needs an upper bound, and negative where it needs a lower one.
    _pressure: Vector = field()
    #: The point at which nonlinear rows were linearized.
    _tangent: Vector = field()
    #: For a ray, the feasible z from which it starts.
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
        """The weights on a constraint, with the shape and sign of `Result.multiplier`.

        Parameters
        ----------
        name : str
            The constraint's name.

        Returns
        -------
        ndarray or float
            Zero for the rows that take no part.
        """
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
        return [self._layout.player_name(i) for i in self._players().tolist()]

    def check(self, problem: Lowerable) -> bool:
        """Whether this proves its claim for `problem`, evaluated anew.

        Parameters
        ----------
        problem : Problem
            The problem that was solved, or a changed one of the same size.

        Returns
        -------
        bool
            False does not show that the problem has a solution.
        """
        for equilibrium in get_args(Equilibrium):
            form = problem._lower(equilibrium)
            if form.size != len(self._weights):
                continue
            signs = Signs(form, self._weights != 0, form.project(self._tangent))
            if signs.prove(self._weights[signs.rows], 0) is None:
                continue
            if self._feasible is None:
                return True
            start = form.update_totals(form.project(self._feasible))
            ray = follow_totals(form, self._weights, start)
            return is_feasible_ray(form, start, ray, _RAY_TOL)
        return False

    def __str__(self) -> str:
        layout = self._layout
        constraints = _some_names(self._constraint_rows(), layout.describe)
        bounds = _some_names(self._bound_rows(), self._bound_name)
        given = " together with ".join(filter(None, [constraints, bounds]))
        moving = _some_names(np.flatnonzero(self._weights[: layout.variables]), layout.describe)
        several = layout.owners().max() > 0
        players = _some_names(self._players(), layout.player_name) if several else ""
        if self.kind == "ray":
            owner = layout.player_name(self._players_on_ray()[0])
            cost = f"the objective of player {owner}" if several else "the objective"
            return f"{cost} improves without end along a feasible ray in {moving}"
        concerned = f" (players concerned: {players})" if players else ""
        if self.kind == "constraints":
            return f"no point satisfies {given}{concerned}"
        together = f", given {given}" if given else ""
        return f"the conditions paired with {moving} cannot hold{together}{concerned}"

    def __repr__(self) -> str:
        return f"<Certificate: {self}>"

    def _constraint_rows(self) -> Integers:
        """The rows of the constraints that take part, the heaviest first."""
        first = self._layout.first_multiplier
        rows = first + np.flatnonzero(self._weights[first:])
        return rows[np.argsort(-np.abs(self._weights[rows]), kind="stable")]

    def _bound_rows(self) -> Integers:
        return np.flatnonzero(self._pressure[: self._layout.variables])

    def _bound_name(self, row: int) -> str:
        side = "upper" if self._pressure[row] > 0 else "lower"
        return f"the {side} bound of {self._layout.describe(row)}"

    def _players_on_ray(self) -> Integers:
        count = self._layout.variables
        return np.unique(self._layout.owners()[:count][self._weights[:count] != 0])

    def _players(self) -> Integers:
        involved = self._weights != 0
        involved[self._bound_rows()] = True
        owners = np.unique(self._layout.owners()[involved])
        return owners[owners >= 0]


def _some_names(items: Integers, name_of: Callable[[int], str]) -> str:
    """A few names, spread over the list so that each family in it is likely to show."""
    count = min(len(items), _MOST_NAMES)
    shown = np.unique(np.linspace(0, len(items) - 1, count).astype(int))
    names = [name_of(int(items[i])) for i in shown]
    if len(items) > len(names):
        names.append(f"{len(items) - len(names):,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
