"""Checking what is declared about a game, with messages in the user's names."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from gnep._problems.containers import indexes, unwrapped
from gnep._problems.expressions import Expression, Relation, as_expression
from gnep._problems.expressions.expression import as_operand
from gnep._problems.game.model import Model, Parameter, PlayerGroup
from gnep._problems.inputs import NO_LIMIT, as_array, as_count
from gnep._problems.labels import warn_of_order
from gnep._typing import Array, Indices, Mask

#: The shape of one player's variables. None is a scalar.
Size: TypeAlias = int | Sequence[int] | None
#: A comparison of expressions, or a collection of them.
Comparisons: TypeAlias = Expression | Iterable["Comparisons"]


def new_name(name: object, taken: Collection[str], kind: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"the name of a {kind} must be a string, not {name!r}")
    if not name:
        raise ValueError(f"the name of a {kind} cannot be empty")
    if name in taken:
        raise ValueError(f"the game already has a {kind} named {name!r}")
    return name


def constraint_name(model: Model, name: object, prefix: str) -> str:
    """The name given, or else the prefix and the constraint's number in the game."""
    if name is None:
        names = (f"{prefix}.{k}" for k in itertools.count(len(model.constraints)))
        return next(name for name in names if name not in model.constraints)
    return new_name(name, model.constraints, "constraint")


def as_shape(what: str, size: Any) -> tuple[int, ...]:
    if size is None:
        return ()
    return tuple(as_count(what, n) for n in (size if isinstance(size, tuple | list) else [size]))


def of_game(model: Model, value: Any, what: str, member: str | None = None) -> Expression:
    """An expression that may stand in this game, for this population's member if one is given."""
    expression = as_expression(value, what)
    owner, population, _ = expression._scope
    if owner is not None and owner is not model:
        raise ValueError(f"{what} uses a variable or parameter of another game")
    if population not in (None, member):
        raise ValueError(
            f"{what} uses what belongs to one member of {population!r}; outside that population, "
            "use it through the population's total(...)"
        )
    return expression


def fitted(what: str, value: Any, shape: tuple[int, ...]) -> Any:
    """An array or expression that broadcasts to the shape; a column will do for a vector."""
    if len(shape) < 2 and value.ndim > len(shape) and value.size == max(value.shape):
        value = value.reshape(() if value.size == 1 else -1)
    sizes = zip(value.shape[::-1], shape[::-1], strict=False)
    if value.ndim > len(shape) or any(have not in (1, need) for have, need in sizes):
        per_row = len(shape) == 2 and value.shape == shape[:1]
        hint = "; for one value per row, write values[:, None]" if per_row else ""
        raise ValueError(f"{what} has shape {value.shape}, which does not fit {shape}{hint}")
    return value


def as_bound(model: Model, group: PlayerGroup, side: str, value: Any) -> Any:
    """An array that broadcasts to all of a group's variables, or an expression in parameters."""
    what, absent = f"{side} of {group.title}", -math.inf if side == "lb" else math.inf
    model.labels.check(what, value)
    bound = as_operand(_filled(value, absent), what)
    if not isinstance(bound, Expression):
        return fitted(what, bound, group.full_shape)
    bound = of_game(model, bound, what, group.member)
    if any(block not in model.values for block in model.reads(bound._formulas)):
        raise ValueError(
            f"{what} may hold parameters, but no variables or totals: state it with subject_to"
        )
    bound = fitted(what, bound, group.shape if bound._scope.member else group.full_shape)
    for_all = group.members is not None and bound.ndim > len(group.shape)
    return np.broadcast_to(bound, group.full_shape if for_all else group.shape).copy()


def _filled(value: Any, absent: float) -> Any:
    if isinstance(value, float | int | Expression):
        return value
    value = unwrapped(value)
    if not isinstance(value, Expression) and getattr(value, "dtype", None) == np.dtype(object):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_filled(part, absent) for part in value]
    return absent if value is None else value


def require_room(group: PlayerGroup, lb: Any, ub: Any) -> None:
    room = (lb <= ub) & (lb < math.inf) & (ub > -math.inf)
    if not np.all(room):
        lb, ub, room = (np.broadcast_to(part, group.full_shape) for part in (lb, ub, room))
        where = np.unravel_index(np.argmin(room), group.full_shape)
        index = f" at index {', '.join(map(str, where))}" if where else ""
        raise ValueError(
            f"the bounds of {group.title} cross{index}: "
            f"no number lies between lb = {lb[where]:g} and ub = {ub[where]:g}"
        )


def as_places(model: Model, what: str, at: Any, count: int, size: int | None) -> Indices:
    """Whole numbers below `size`, with a row for each of `count` members."""
    model.labels.check(what, at)
    places = np.asarray(unwrapped(at))
    kind = places.dtype.kind
    if kind not in "iu" and (kind != "f" or (places != np.floor(places)).any()):
        raise TypeError(f"{what} must hold whole numbers")
    if places.shape[:1] != (count,):
        raise ValueError(
            f"{what} has shape {places.shape}, but needs a row for each of {count} members"
        )
    limit = np.iinfo(np.int32).max if size is None else size
    bad = (places < 0) | (places >= limit)
    if bad.any():
        where = [int(i) for i in np.unravel_index(np.argmax(bad), bad.shape)]
        raise ValueError(
            f"{what} is out of range: at{where} is {places[*where]}, not from 0 to {limit - 1}"
        )
    return places.astype(np.int32)


def add_parameter(
    model: Model, name: object, value: Array, member: str | None = None
) -> Expression:
    name = new_name(name, model.parameters, "parameter")
    block, symbols = model.declare(value.shape[1:] if member else value.shape, member)
    model.values[block], model.parameters[name] = value.reshape(-1), Parameter(block, value.shape)
    model.version += 1
    return symbols


def gaps(
    model: Model, relations: object, what: str, member: str | None
) -> list[tuple[Expression, bool]]:
    """Each comparison as (gap, equal), which means gap <= 0, or gap = 0 if `equal`."""
    found = [_gap(relation, what) for relation in _flattened(relations, what)]
    if not found:
        raise ValueError(f"{what} is empty: pass a comparison such as x <= 1")
    return [(of_game(model, gap, what, member), equal) for gap, equal in found]


def joined(parts: list[tuple[Expression, bool]]) -> tuple[Expression, Mask]:
    """One constraint from several: a vector of all their rows."""
    equal = np.concatenate([np.full(gap.size, equal) for gap, equal in parts])
    if len(parts) == 1:
        return parts[0][0], equal
    return np.concatenate([gap.ravel() for gap, _ in parts]), equal  # type: ignore


def vacuous(gap: Expression) -> bool:
    """Whether a constraint has no rows, or only rows whose limit is infinite."""
    return bool(np.all(gap._formulas.numbers() == -1))


def _flattened(relations: object, what: str) -> Iterator[Relation]:
    if not isinstance(relations, Expression):
        relations = unwrapped(relations)
    if isinstance(relations, Relation):
        yield relations
    elif isinstance(relations, bool | np.bool_):
        raise TypeError(f"{what} is just {relations}: neither side of it holds an expression")
    elif isinstance(relations, Iterable) and not isinstance(relations, str | Expression):
        for part in relations:
            yield from _flattened(part, what)
    else:
        hint = "; give a name as name=..." if isinstance(relations, str) else ""
        raise TypeError(f"{what} must be a comparison with <=, >= or ==, not {relations!r}{hint}")


def _gap(relation: Relation, what: str) -> tuple[Expression, bool]:
    sense, low, high = relation._sense, relation._left, relation._right
    if sense not in ("<=", ">=", "=="):
        raise ValueError(f"{what} uses {sense}, but a constraint needs <=, >= or ==")
    if sense == ">=" or (sense == "==" and not isinstance(low, Expression)):
        low, high = high, low
    gap = low - high
    for side, outwards in ((low, -1), (high, 1)):
        if isinstance(side, Expression):
            continue
        if np.any(np.isinf(side) if sense == "==" else side == -outwards * math.inf):
            raise ValueError(f"{what} can never hold, because it is compared with infinity")
        if sense != "==" and np.any(no_limit := outwards * side >= NO_LIMIT):
            gap = np.where(no_limit, -1.0, gap)
    return gap, sense == "=="


def as_weights(what: str, groups: list[PlayerGroup], weights: Any) -> dict[str, Array]:
    """Each sharing group's positive weight, or its members' weights."""
    names, what = [group.name for group in groups], f"weights of {what}"
    if isinstance(weights, Mapping):
        given = {getattr(player, "name", player): weight for player, weight in weights.items()}
        if given.keys() != set(names):
            raise ValueError(f"{what} name {list(given)}, but its players are {names}")
        parts = [given[name] for name in names]
    elif not hasattr(weights, "__len__"):
        raise TypeError(f"{what} must be a sequence or a mapping, with a weight for each player")
    elif len(weights) == len(groups):
        parts = list(unwrapped(weights))
        for labels in map(list, indexes(weights)[:1]):
            if labels != names and set(labels) == set(names):
                warn_of_order(f"the list of {what}", f"its players {names}")
    elif len(weights) == sum(counts := [group.players for group in groups]):
        parts = np.split(as_array(what, weights), np.cumsum(counts)[:-1])
    else:
        raise ValueError(f"{what} have {len(weights)} entries, but its players are {names}")
    found = {}
    for group, part in zip(groups, parts, strict=True):
        whose = f"{what} for {group.title}"
        found[group.name] = fitted(whose, as_array(whose, part), (group.players,))
        if not (found[group.name] > 0).all():
            raise ValueError(f"{whose} must be positive")
    return found
