"""The layout of a result that was loaded from a file."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._form.answers import Answers, look_up
from gnep._form.layout import Layout
from gnep._problems.game.saved import evaluate_saved
from gnep._typing import Vector


class SavedLayout(Layout):
    """Answers from a file, whose problem is no longer at hand. They do not depend on z."""

    knows_rows = False

    def __init__(self, answers: Answers, x: Vector, variables: int) -> None:
        super().__init__(variables)
        self.saved = answers
        self._x = x

    def answers(self, z: Vector) -> Answers:
        return self.saved

    def x(self, z: Vector) -> Vector:
        return self._x

    def value(self, z: Vector, what: Any) -> Any:
        answers = self.saved
        if isinstance(what, Integral) and answers.player_sizes is not None:
            ends = np.cumsum(answers.player_sizes)
            player = int(what)
            if not 0 <= player < len(ends):
                raise ValueError(f"there is no player {player}; the game has {len(ends)}, from 0")
            return self._x[ends[player] - answers.player_sizes[player] : ends[player]].copy()
        if isinstance(what, str):
            named = answers.parameters | answers.values
            return by_name("value", named, answers.variable_names, what)
        return evaluate_saved(what, answers.values, answers.parameters)

    def multiplier(self, z: Vector, name: str) -> Any:
        return by_name("constraint", self.saved.multipliers, self.saved.constraint_names, name)

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        given = self.saved.objectives
        return dict(enumerate(given.tolist())) if isinstance(given, np.ndarray) else dict(given)

    def objective(self, z: Vector) -> float | None:
        return self.saved.objective


def by_name(kind: str, named: Mapping[str, Any], entry_names: list[str] | None, name: str) -> Any:
    """A copy of the item with this name.

    An .nl model has a single item, whose entries go by `entry_names`.
    """
    if entry_names:
        ((whole, values),) = named.items()
        return look_up(kind, {key: i for i, key in enumerate(entry_names)}, values, name, whole)
    if name not in named:
        raise ValueError(f"no {kind} is named {name!r}; there are {list(named)}")
    item = named[name]
    if isinstance(item, list):
        return [stage.copy() for stage in item]
    return item.toarray() if sp.issparse(item) else np.array(item)[()]
