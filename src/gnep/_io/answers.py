"""Everything that a result can be asked by name, as plain data, and the layout that serves it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._form.layout import Layout
from gnep._problems.elqp.layout import PARTS, ELQPLayout
from gnep._problems.expressions import as_expression
from gnep._problems.game.evaluation import evaluate
from gnep._problems.game.layout import GameLayout
from gnep._problems.game.players import Player
from gnep._problems.nl.layout import KKTLayout, ModelLayout, look_up
from gnep._problems.qcqp.problem import QCQPLayout
from gnep._problems.quadratic_game.layout import QuadraticGameLayout
from gnep._typing import Vector


@dataclass(kw_only=True)
class Answers:
    """A value or a multiplier is an array, a list of vectors by stage, or a sparse table."""

    values: dict[str, Any]
    multipliers: dict[str, Any]
    objectives: Any = field(default_factory=dict)  #: By name, or an array by the players' numbers.
    objective: float | None = None
    parameters: dict[str, Any] = field(default_factory=dict)  #: A `Game`'s, as they were solved.
    player_sizes: Any = None  #: For a `QuadraticGame`, whose players are known by number.
    variable_names: list[str] | None = None  #: For an .nl model: a name for each entry of "x",
    constraint_names: list[str] | None = None  #: and for each of the multipliers "c".


def answers_at(layout: Layout, z: Vector) -> Answers:
    if isinstance(layout, SavedLayout):
        return layout.answers
    names = PARTS[:3] if isinstance(layout, ELQPLayout) else layout.named_variables
    is_model = isinstance(layout, ModelLayout)
    with np.errstate(all="ignore"):  # After a failure, the point may be outside a cost's domain.
        objectives = layout.objectives(z)
        answers = Answers(
            values={name: layout.x(z) if is_model else layout.value(z, name) for name in names},
            multipliers=multipliers_at(layout, z),
            objectives=np.array(objectives) if hasattr(objectives, "__array__") else objectives,
            objective=layout.objective(z),
        )
    if isinstance(layout, GameLayout):
        others = [name for name in layout._model.parameters if name not in names]
        answers.parameters = {name: layout.value(z, name) for name in others}
    elif isinstance(layout, QuadraticGameLayout):
        answers.player_sizes = layout.given["sizes"]
    elif isinstance(layout, ModelLayout):
        answers.variable_names = layout.model.variable_names
        answers.constraint_names = layout.model.row_names if answers.multipliers else None
    return answers


def multipliers_at(layout: Layout, z: Vector, *, bounds: bool = True) -> dict[str, Any]:
    names = list(layout.constraints)
    if isinstance(layout, KKTLayout):
        return {"c": layout.multipliers_by_row(z)}
    if isinstance(layout, ELQPLayout):
        names = list(PARTS[3:])
    elif isinstance(layout, QCQPLayout):
        names = ["A", "l", "u", "quadratic", *(("lb", "ub") if bounds else ())]
    elif isinstance(layout, QuadraticGameLayout):
        names = ["A", "Aeq"]
        if layout.general:
            return {name: _table_by_player(layout, z, name) for name in names}
    return {name: layout.multiplier(z, name) for name in names}


def _table_by_player(layout: QuadraticGameLayout, z: Vector, name: str) -> Any:
    """Sparse, because players times rows can be far more than the problem's size."""
    if name not in layout.multiplier_rows:
        return layout.multiplier(z, name)
    rows = layout.multiplier_rows[name]
    shape = len(layout.given["sizes"]), rows.height
    return sp.csr_array((z[rows.start : rows.stop], (rows.player, rows.source)), shape=shape)


class SavedLayout(Layout):
    """Answers from a file, whose problem is no longer at hand. They do not depend on z."""

    def __init__(self, answers: Answers, x: Vector, variables: int) -> None:
        super().__init__(variables)
        self.answers, self._x = answers, x

    def x(self, z: Vector) -> Vector:
        return self._x

    def value(self, z: Vector, what: Any) -> Any:
        answers = self.answers
        if isinstance(what, Integral) and answers.player_sizes is not None:
            ends, player = np.cumsum(answers.player_sizes), int(what)
            if not 0 <= player < len(ends):
                raise ValueError(f"there is no player {player}; the game has {len(ends)}, from 0")
            return self._x[ends[player] - answers.player_sizes[player] : ends[player]].copy()
        if isinstance(what, str):
            named = answers.parameters | answers.values
            return by_name("value", named, answers.variable_names, what)
        return self._evaluate(what)

    def multiplier(self, z: Vector, name: str) -> Any:
        return by_name("constraint", self.answers.multipliers, self.answers.constraint_names, name)

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        given = self.answers.objectives
        return dict(enumerate(given.tolist())) if isinstance(given, np.ndarray) else dict(given)

    def objective(self, z: Vector) -> float | None:
        return self.answers.objective

    def _evaluate(self, what: Any) -> Any:
        """An expression of a game that has the saved game's players, by name and shape."""
        expression = what.x if isinstance(what, Player) else as_expression(what, "what to evaluate")
        model, member, _ = expression._scope
        if model is None:
            raise ValueError(f"no value is named {what!r}; there are {list(self.answers.values)}")
        known = dict(model.values)
        for name, (block, shape) in model.parameters.items():
            if name in self.answers.parameters and np.shape(self.answers.parameters[name]) == shape:
                known[block] = np.ravel(self.answers.parameters[name])
        for name, seat in model.seats.items():
            if name not in self.answers.values or np.shape(self.answers.values[name]) != (
                seat.full_shape
            ):
                raise ValueError(f"the saved result has no player {name!r} of this game's shape")
            known[seat.block] = np.ravel(self.answers.values[name])
        shape = expression.shape if member is None else (model.count(member), *expression.shape)
        return evaluate(model, expression._sx, member, known).reshape(shape)[()]


def by_name(kind: str, named: Mapping[str, Any], entry_names: list[str] | None, name: str) -> Any:
    """A copy of one of `named`; or, where `entry_names` name the only array's entries, of those."""
    if entry_names:
        ((whole, values),) = named.items()
        return look_up(kind, {key: i for i, key in enumerate(entry_names)}, values, name, whole)
    if name not in named:
        raise ValueError(f"no {kind} is named {name!r}; there are {list(named)}")
    item = named[name]
    if isinstance(item, list):
        return [stage.copy() for stage in item]
    return item.toarray() if sp.issparse(item) else np.array(item)[()]
