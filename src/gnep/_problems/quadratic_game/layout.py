"""Reading a `QuadraticGame`'s answers out of a point."""

from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from gnep._form.answers import Answers
from gnep._form.layout import Layout, Span
from gnep._form.own_problems import OwnProblems
from gnep._form.parts import Part
from gnep._problems.quadratic_game.structure import CONSTRAINTS, Structure
from gnep._typing import Indices, Offsets, Vector


class QuadraticGameLayout(Layout):
    """Players are known by their number, from 0."""

    may_be_nonconvex = True

    def __init__(self, given: Mapping[str, Any], structure: Structure) -> None:
        self.given = given
        self.general = structure.general
        self.multiplier_rows = structure.constraints
        spans = {
            name: Span(rows.start, (rows.stop - rows.start,))
            for name, rows in structure.constraints.items()
        }
        multipliers = structure.size - structure.variables - structure.totals
        super().__init__(structure.variables, structure.totals, multipliers, constraints=spans)

    def own_problems(self, z: Vector) -> OwnProblems:
        return OwnProblems.of_sizes(self.given["sizes"], self.totals)

    def _players(self) -> Indices:
        sizes = self.given["sizes"]
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def owners(self) -> Indices:
        owners = np.full(self.size, -1, np.int32)
        owners[: self.variables] = players = self._players()
        for name, rows in self.multiplier_rows.items():
            if rows.player is not None:
                owners[rows.start : rows.stop] = rows.player
                continue
            # A row whose first and last variables are one player's is private.
            pattern = self.given[name].pattern
            stated = self.given[CONSTRAINTS[name][1]]
            filled = np.flatnonzero(np.diff(pattern.indptr))
            first = players[pattern.indices[pattern.indptr[filled]]]
            last = players[pattern.indices[pattern.indptr[filled + 1] - 1]]
            owners[rows.start + filled] = np.where(first == last, first, -1)
            if stated is not None:
                np.copyto(owners[rows.start : rows.stop], stated, where=stated >= 0)
        return owners

    def first_copies(self) -> Offsets:
        first = super().first_copies()
        for start, stop, _, source, _ in self.multiplier_rows.values():
            if source is not None:
                first[start:stop] = start + np.searchsorted(source, source)
        return first

    def constraint_entries(self, name: str, owners: Indices) -> Offsets:
        rows = self.multiplier_rows[name]
        return rows.spread(np.arange(rows.height))

    def describe(self, row: int) -> str:
        if row < self.variables:
            player = np.searchsorted(np.cumsum(self.given["sizes"]), row, side="right")
            return f"variable x[{row}] of player {player}"
        for name, rows in self.multiplier_rows.items():
            if (
                rows.source is not None
                and rows.player is not None
                and rows.start <= row < rows.stop
            ):
                copy = row - rows.start
                return f"constraint {name}[{rows.source[copy]}] of player {rows.player[copy]}"
        return super().describe(row)

    def advice(self) -> str:
        if self.general or not np.any(self.owners()[self.first_multiplier :] < 0):
            return ""
        return 'the game may have no variational equilibrium: try equilibrium="general"'

    def value(self, z: Vector, what: Any) -> Any:
        """All of "x", or the variables of the player with that number."""
        if not isinstance(what, Integral):
            return super().value(z, what)
        return self._span(int(what)).read(z)

    def _span(self, player: int) -> Span:
        sizes = self.given["sizes"]
        if not 0 <= player < len(sizes):
            raise ValueError(f"there is no player {player}; the game has {len(sizes)}, from 0")
        return Span(int(sizes[:player].sum()), (int(sizes[player]),))

    def parts(self, key: Any) -> list[Part]:
        if isinstance(key, Integral):
            return [Part.of(f"player {key}", self._span(int(key)))]
        players = (len(self.given["sizes"]),) if self.general else ()
        if key in CONSTRAINTS and key not in self.multiplier_rows:
            return [Part.of(f"constraint {key!r}", Span(0, (*players, 0)))]
        (part,) = super().parts(key)
        rows = self.multiplier_rows.get(key)
        if rows and rows.player is not None and rows.source is not None:
            part = part._replace(shape=(*players, rows.height), entries=(rows.player, rows.source))
        return [part]

    def multiplier(self, z: Vector, name: str) -> Any:
        players = (len(self.given["sizes"]),) if self.general else ()
        if name in CONSTRAINTS and name not in self.multiplier_rows:
            return np.zeros((*players, 0))
        values = super().multiplier(z, name)
        if not self.general:
            return values
        rows = self.multiplier_rows[name]
        table = np.zeros((*players, rows.height))
        table[rows.player, rows.source] = values
        return table

    def named_multipliers(self, z: Vector) -> dict[str, Any]:
        return {name: self._compact_multiplier(z, name) for name in CONSTRAINTS}

    def _compact_multiplier(self, z: Vector, name: str) -> Any:
        """Sparse in general equilibrium, where players times rows can far exceed the problem."""
        if not self.general or name not in self.multiplier_rows:
            return self.multiplier(z, name)
        rows = self.multiplier_rows[name]
        shape = len(self.given["sizes"]), rows.height
        return sp.csr_array((z[rows.start : rows.stop], (rows.player, rows.source)), shape=shape)

    def answers(self, z: Vector) -> Answers:
        answers = super().answers(z)
        answers.player_sizes = self.given["sizes"]
        return answers

    def slacks(self, z: Vector) -> Vector:
        x = z[: self.variables]
        parts = [np.empty(0)]
        for name, rows in self.multiplier_rows.items():
            parts.append(rows.spread(self.given[CONSTRAINTS[name][0]] - self.given[name] @ x))
        return np.concatenate(parts)

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        """x_i' g_i - x_i' H_i x_i / 2, for the player's gradient g_i and own Hessian H_i."""
        x = z[: self.variables]
        players = self._players()
        Q = self.given["Q"]
        count = len(self.given["sizes"])
        rows = Q.pattern.rows()
        columns = Q.pattern.indices
        gradient = Q @ x + self.given["c"]
        own = players[rows] == players[columns]
        curvature = 1.0 * np.bincount(players[rows], own * Q.values * x[rows] * x[columns], count)
        if self.given["low_rank"] is not None:
            C, S = self.given["low_rank"]
            gradient += C @ (S @ x)
            split = sp.csr_array((x, (players, np.arange(len(x)))), shape=(count, len(x)))
            curvature += (split @ C.to_scipy()).multiply(split @ S.to_scipy().T).sum(axis=1)
        return _ByPlayer(np.bincount(players, x * gradient, count) - curvature / 2)


class _ByPlayer(Mapping[int, float]):
    """A number per player, without a dictionary entry for each of a million."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values

    def __getitem__(self, player: int) -> float:
        if not isinstance(player, int | np.integer) or not 0 <= player < len(self._values):
            raise KeyError(player)
        return float(self._values[player])

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self._values)))

    def __len__(self) -> int:
        return len(self._values)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._values, dtype=dtype)

    def __repr__(self) -> str:
        return f"objectives by player: {self._values!r}"
