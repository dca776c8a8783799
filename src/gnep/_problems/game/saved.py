"""Evaluating expressions on a result that was loaded from a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnep._problems.expressions import as_expression
from gnep._problems.game.evaluation import evaluate
from gnep._problems.game.players import Player


def evaluate_saved(what: Any, values: Mapping[str, Any], parameters: Mapping[str, Any]) -> Any:
    """An expression of a game that has the saved game's players, by name and shape."""
    expression = what.x if isinstance(what, Player) else as_expression(what, "what to evaluate")
    model, member, _ = expression._scope
    if model is None:
        raise ValueError(f"no value is named {what!r}; there are {list(values)}")
    known = dict(model.values)
    for name, (block, shape) in model.parameters.items():
        if name in parameters and np.shape(parameters[name]) == shape:
            known[block] = np.ravel(parameters[name])
    for name, group in model.groups.items():
        if name not in values or np.shape(values[name]) != (group.full_shape):
            raise ValueError(f"the saved result has no player {name!r} of this game's shape")
        known[group.block] = np.ravel(values[name])
    shape = expression.shape if member is None else (model.count(member), *expression.shape)
    return evaluate(model, expression._formulas, member, known).reshape(shape)[()]
