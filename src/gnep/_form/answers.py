"""Everything that a result can be asked by name, as plain data."""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from gnep._typing import Indices, Vector

#: An error message lists at most this many of the known names.
_MOST_NAMES = 5


@dataclass(kw_only=True)
class Answers:
    """A value or a multiplier is an array, a list of vectors by stage, or a sparse table."""

    values: dict[str, Any]
    multipliers: dict[str, Any]
    objectives: Any = field(default_factory=dict)  #: By name, or an array by the players' numbers.
    objective: float | None = None
    parameters: dict[str, Any] = field(default_factory=dict)  #: A `Game`'s, as they were solved.
    player_sizes: Indices | None = None  #: For a `QuadraticGame`, whose players are numbered.
    variable_names: list[str] | None = None  #: For an .nl model: a name for each entry of "x",
    constraint_names: list[str] | None = None  #: and for each of the multipliers "c".


def look_up(kind: str, index: dict[str, int], values: Vector, name: Any, whole: str) -> Any:
    """One entry by its name, a dict of the entries `name[...]`, or for `whole` all of them."""
    if isinstance(name, str):
        if name in index:
            return float(values[index[name]])
        prefix = name + "["
        family = {
            key[len(prefix) : -1]: float(values[i])
            for key, i in index.items()
            if key.startswith(prefix) and key.endswith("]")
        }
        if family:
            return family
        if name == whole:
            return values.copy()
    some = ", ".join(map(repr, islice(index or [whole], _MOST_NAMES)))
    more = ", ..." if len(index) > _MOST_NAMES else ""
    raise ValueError(f"no {kind} is named {name!r}; there are {some}{more}")
