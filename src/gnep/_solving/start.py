"""The point that a solve starts from."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gnep._form.form import Form
from gnep._form.outline import Outline
from gnep._form.parts import Part
from gnep._problems.game.declarations import fitted
from gnep._problems.inputs import as_array, as_vector
from gnep._results.result import Result
from gnep._typing import Mask, Vector, VectorLike

#: What a user may pass as `x0`.
StartLike: TypeAlias = VectorLike | Result | Mapping[Any, Any]


class Start(NamedTuple):
    z: Vector
    given: bool  #: The user or the model chose the variables.
    warm: bool  #: All variables and multipliers are given, by an earlier result or by name.
    #: The multipliers that the user's start leaves to be estimated; None if it was no such start.
    missing: Mask | None = None


def as_start(form: Form | Outline, x0: StartLike, equilibrium: str) -> Start:
    """A whole z from what the user passed as `x0`."""
    layout = form.layout
    if isinstance(x0, Result):
        same_rows = x0._equilibrium == equilibrium and x0._layout.variables == layout.variables
        if same_rows and len(x0._z) == form.size and np.isfinite(x0._z).all():
            return Start(x0._z.copy(), given=True, warm=True)
        x0 = x0.x
    z = np.zeros(form.size) if form.start is None else form.start.copy()
    stated = np.zeros(form.size, bool)
    if isinstance(x0, Mapping):
        _write_by_name(form, x0, z, stated)
    elif x0 is not None:
        count, values = len(layout.x(z)), as_array("x0", x0, copy=False)
        flat = values.reshape(()) if values.size == 1 else values.reshape(-1)
        kept = layout.kept(as_vector("x0", flat, count))
        z[: len(kept)], stated[: len(kept)] = kept, True
    is_users = x0 is not None and bool(stated.any())
    if given := is_users or form.start is not None:
        form.update_totals(z)
        z[~np.isfinite(z)] = 0  # a total may be undefined at a start outside the bounds
    if not is_users:
        return Start(z, given, warm=False)
    stated[layout.variables : layout.first_multiplier] = True  # totals follow from the variables
    warm = isinstance(x0, Mapping) and bool(stated.all())
    stated[: layout.variables] = True
    return Start(z, given, warm, missing=~stated)


def _write_by_name(form: Form | Outline, x0: Mapping[Any, Any], z: Vector, stated: Mask) -> None:
    """Write the named parts into z, and mark their rows as stated."""
    # Names come last, so that one of two meanings may already be taken.
    for key, value in sorted(_items(x0), key=lambda item: isinstance(item[0], str)):
        meanings = form.layout.parts(key)
        fresh = [part for part in meanings if not stated[part.rows].any()]
        if not fresh:
            row = next(row for row in meanings[0].rows.tolist() if stated[row])
            raise ValueError(f"x0 gives {form.layout.describe(row)} twice")
        if len(fresh) > 1:
            raise ValueError(
                f"the key {key!r} of x0 could mean {fresh[0].title} or {fresh[1].title}: give "
                "the first under another key, and the name then means the second"
            )
        (part,) = fresh
        z[part.rows], stated[part.rows] = _numbers(part, value), True
    multipliers = slice(form.layout.first_multiplier, None)
    z[multipliers] = np.clip(z[multipliers], form.lb[multipliers], form.ub[multipliers])


def _items(x0: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """The keys and values, with a dict of an indexed variable's entries taken apart."""
    for key, value in x0.items():
        if isinstance(key, str) and isinstance(value, Mapping):
            yield from ((f"{key}[{index}]", number) for index, number in value.items())
        else:
            yield key, value


def _numbers(part: Part, value: Any) -> Vector:
    """A number for each of the part's rows, from a value that broadcasts to it or is flat."""
    what = f"x0 for {part.title}"
    if part.stages is not None and isinstance(value, list | tuple) and any(map(np.ndim, value)):
        if len(value) != len(part.stages):
            raise ValueError(f"{what} has {len(value)} stages, but needs {len(part.stages)}")
        stages = enumerate(zip(value, part.stages.tolist(), strict=True))
        value = np.concatenate([as_vector(f"stage {k} of {what}", *stage) for k, stage in stages])
    array = as_array(what, value, copy=False)
    if array.shape == (math.prod(part.shape),):
        array = array.reshape(part.shape)
    array = np.broadcast_to(fitted(what, array, part.shape), part.shape)
    return part.signs * (array.reshape(-1) if part.entries is None else array[part.entries])
