"""A solution as tables: dicts of columns of equal length, which `pandas.DataFrame` takes."""

from typing import Any, TypeAlias

import numpy as np

from gnep._form.layout import Layout
from gnep._typing import Integers, Vector

Table: TypeAlias = dict[str, Any]


def players(layout: Layout, z: Vector) -> Table:
    objectives = layout.objectives(z)
    if not isinstance(objectives, dict):  # numbered players, of whom there may be a million
        return {"player": np.arange(len(objectives)), "objective": np.asarray(objectives)}
    counts = np.array([np.size(values) for values in objectives.values()], int)
    table = {"player": np.repeat(np.array(list(objectives), object), counts)}
    if any(map(np.ndim, objectives.values())):
        table["member"] = np.concatenate([np.arange(count) for count in counts])
    return table | {"objective": np.concatenate([[], *map(np.ravel, objectives.values())])}


def variables(layout: Layout, z: Vector) -> Table:
    x = layout.x(z).copy()
    # A model that was read from a file may have lost variables on its way to the form.
    owners = layout.owners()[: len(x)] if len(x) == layout.variables else np.zeros(len(x), int)
    order = np.argsort(owners, kind="stable")
    index = np.empty(len(x), int)
    index[order] = np.arange(len(x)) - np.searchsorted(owners[order], owners[order])
    return _player_columns(layout, owners) | {"index": index, "value": x}


def constraints(layout: Layout, z: Vector) -> Table:
    first = layout.first_multiplier
    owners = layout.owners()[first:]
    names = np.empty(len(owners), object)
    index = np.zeros(len(owners), int)
    for name, span in layout.constraints.items():
        rows = slice(span.start - first, span.stop - first)
        names[rows] = name
        index[rows] = layout.constraint_entries(name, owners[rows])
    if not layout.constraints:
        names[:] = [layout.describe(k).removeprefix("constraint ") for k in range(first, len(z))]
    table = {"constraint": names, "index": index} | _player_columns(layout, owners)
    table["multiplier"] = z[first:].copy()
    slacks = layout.slacks(z)
    return table if slacks is None else table | {"slack": slacks + 0.0}  # never -0


def _player_columns(layout: Layout, players: Integers) -> Table:
    """The columns "player" and "member" for these players' numbers, where -1 is no player."""
    first_players = layout.first_players()
    if not first_players:
        return {"player": players.astype(int)}
    firsts = np.array([-1, *first_players.values()])
    group = np.searchsorted(firsts, players, side="right") - 1
    columns = {"player": np.array([None, *first_players], object)[group]}
    if any(layout.player_name(first) != name for name, first in first_players.items()):
        columns["member"] = players - firsts[group]
    return columns


_TABLES = {"players": players, "variables": variables, "constraints": constraints}


def available(layout: Layout) -> list[str]:
    """A result from a file has answers by name, but no longer knows whose each row is."""
    return list(_TABLES) if layout.knows_rows else ["players"]


def build(layout: Layout, z: Vector, by: str) -> Table:
    if by not in _TABLES:
        raise ValueError(f"there is no table by {by!r}; there are {list(_TABLES)}")
    if by not in available(layout):
        raise ValueError(
            f"a loaded result has no table by {by!r}; gnep.solve(problem, x0=result) has"
        )
    return _TABLES[by](layout, z)
