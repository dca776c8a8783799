"""A game's rows in its own names, and its answers."""

import copy
import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gnep._autodiff import concatenate
from gnep._form.answers import Answers
from gnep._form.layout import Layout, Span
from gnep._form.own_problems import OwnProblems
from gnep._form.parts import Part
from gnep._problems.expressions import Expression, as_expression
from gnep._problems.game.evaluation import cost_rows, evaluate
from gnep._problems.game.model import Model, PlayerGroup, Values
from gnep._problems.game.players import Player
from gnep._problems.game.rows import Rows
from gnep._problems.game.unknowns import Unknowns
from gnep._sparse import Matrix
from gnep._typing import Indices, Offsets, Vector


class GameLayout(Layout):
    """Players are counted in the order declared, a population member by member."""

    may_be_nonconvex = True

    def __init__(self, unknowns: Unknowns) -> None:
        model, starts = unknowns.model, unknowns.starts
        groups = model.groups.values()
        variables = sum(model.length(group.block) for group in groups)
        totals = sum(map(model.length, unknowns.totals))
        super().__init__(
            variables,
            totals,
            unknowns.size - variables - totals,
            named_variables={s.name: Span(starts[s.block], s.full_shape) for s in groups},
            constraints=unknowns.constraint_spans(),
        )
        self._model, self._starts, self._general = model, starts, unknowns.general
        self._copies, self._totals = unknowns.multipliers, unknowns.totals
        self._written_out = unknowns.written_out
        self._values: Values = model.values
        self._costs: list[Rows] = []  # compiled on first use, for all layouts of this game
        firsts = np.cumsum([0] + [group.players for group in groups]).tolist()
        self._first_player = dict(zip(model.groups, firsts, strict=False))
        self._names = list(self._first_player)
        self.players: int = firsts[-1]
        #: The names of the players and populations that maximize.
        self.maximized = frozenset(group.name for group in groups if group.maximized)

    def with_values(self, values: Values) -> "GameLayout":
        twin = copy.copy(self)
        twin._values = values
        return twin

    def own_problems(self, z: Vector) -> OwnProblems:
        model, groups = self._model, self._model.groups.values()
        sizes = [model.symbols.sizes[group.block] for group in groups]
        problems = OwnProblems.of_sizes(np.repeat(sizes, [group.players for group in groups]))
        given = np.array([model.totals[block].price_taking for block in self._totals], bool)
        given = given.repeat([model.length(block) for block in self._totals])
        problems = problems._replace(given=given)
        if given.any() and any(constraint.shared for constraint in model.constraints.values()):
            shared = np.zeros(self.size, bool)
            for name, span in self.constraints.items():
                shared[span.start : span.stop] = model.constraints[name].shared
            problems = problems._replace(shared=shared)
        if self._written_out is None:
            return problems
        rows, totals, slopes = self._written_out
        values = evaluate(model, slopes, None, self.known(z, model))
        matrix = sp.csr_array((values, (rows, self.variables + totals)), shape=(self.size,) * 2)
        return problems._replace(written_out=Matrix.from_scipy(matrix))

    def owners(self) -> Indices:
        owners = np.full(self.size, -1, np.int32)
        owned = [(group.block, group.name) for group in self._model.groups.values()]
        for block, name in owned + [(m.block, m.group) for m in self._copies if m.group]:
            count, start = self._model.groups[name].players, self._starts[block]
            rows = owners[start : start + self._model.length(block)].reshape(count, -1)
            rows[...] = self._first_player[name] + np.arange(count, dtype=np.int32)[:, None]
        return owners

    def player_name(self, player: int) -> str:
        """A player's name by its number: "a", or "cars[17]" for a member."""
        name = self._names[
            bisect_right(self._names, player, key=self._first_player.__getitem__) - 1
        ]
        named = self._model.groups[name].members is None
        return name if named else f"{name}[{player - self._first_player[name]}]"

    def first_players(self) -> Mapping[str, int]:
        return self._first_player

    def first_copies(self) -> Offsets:
        first = super().first_copies()
        for name, span in self.constraints.items():
            if self._general and self._model.constraints[name].shared:
                rows = np.arange(span.start, span.start + math.prod(span.shape[1:]))
                first[span.start : span.stop] = np.tile(rows, span.shape[0])
        return first

    @cached_property
    def _blocks(self) -> list[int]:
        """In the order of their rows."""
        return list(self._starts)

    @cached_property
    def _multiplier_of(self) -> dict[int, Any]:
        return {multiplier.block: multiplier for multiplier in self._copies}

    def describe(self, row: int) -> str:
        model = self._model
        block = self._blocks[bisect_right(self._blocks, row, key=self._starts.__getitem__) - 1]
        member, entry = divmod(int(row) - self._starts[block], model.symbols.sizes[block])
        if block in model.variables:
            group = model.groups[model.variables[block]]
            return f"variable x{Span(0, group.shape).subscript(entry)} of {_who(group, member)}"
        if block in model.totals:
            over = model.totals[block].member
            return f"entry {entry} of " + (f"a total over {over!r}" if over else "an aggregate")
        _, name, player = self._multiplier_of[block]
        constraint = model.constraints[name]
        text = f"constraint {name!r}{Span(0, constraint.gap.shape).subscript(entry)}"
        text = f"shared {text}" if constraint.shared else text
        return f"{text} of {_who(model.groups[player], member)}" if player else text

    def advice(self) -> str:
        if self._general or not any(c.shared for c in self._model.constraints.values()):
            return ""
        return (
            "the game may have no equilibrium in which the players' multipliers on shared "
            'constraints agree: try equilibrium="general"'
        )

    def known(self, x: Vector, model: Model) -> dict[int, Vector]:
        """The variables and parameters, under the block numbers of another copy of the model."""
        known = dict(model.values)
        for name in self._model.parameters.keys() & model.parameters.keys():
            known[model.parameters[name].block] = self._values[self._model.parameters[name].block]
        for name, span in self.named_variables.items():
            if name in model.groups and model.groups[name].full_shape == span.shape:
                known[model.groups[name].block] = x[span.start : span.stop]
        return known

    def value(self, z: Vector, what: Any) -> Any:
        if isinstance(what, str):
            if what in self._model.parameters and what not in self.named_variables:
                block, shape = self._model.parameters[what]
                return self._values[block].reshape(shape).copy()[()]
            return super().value(z, what)[()]
        expression = what.x if isinstance(what, Player) else as_expression(what, "what to evaluate")
        model, member, _ = expression._scope
        model = model or self._model
        if model.identity != self._model.identity:
            raise ValueError("this expression belongs to another game than the one that was solved")
        known = self.known(np.ascontiguousarray(z), model)
        shape = expression.shape if member is None else (model.count(member), *expression.shape)
        if expression._whole and expression._store.block in known:
            return known[expression._store.block].reshape(shape).copy()[()]
        return evaluate(model, expression._formulas, member, known).reshape(shape)[()]

    def parts(self, key: Any) -> list[Part]:
        if not isinstance(key, Player | Expression):
            found = super().parts(key)
            if key in self.named_variables:
                found[0] = found[0]._replace(title=self._model.groups[key].title)
            return found
        # Where the variables are 1, 2, 3, ..., a selection of them shows its own rows. A second
        # point, of irregular numbers, tells it from any other formula.
        numbers = np.arange(1.0, self.variables + 1)
        other = np.tan(numbers)
        places = np.asarray(self.value(numbers, key))
        rows = np.clip(np.nan_to_num(places.reshape(-1)), 1, self.variables).astype(np.int64) - 1
        is_selection = np.array_equal(numbers[rows], places.reshape(-1))
        if not is_selection or not np.array_equal(other[rows], np.ravel(self.value(other, key))):
            raise ValueError(
                f"x0 has the key {key!r}, which is not a player's x or a part of one; "
                "totals and other formulas follow from those, and parameters are set by update"
            )
        title = self._model.groups[key.name].title if isinstance(key, Player) else repr(key)
        return [Part(title, places.shape, rows)]

    def answers(self, z: Vector) -> Answers:
        answers = super().answers(z)
        names = [name for name in self._model.parameters if name not in self.named_variables]
        answers.parameters = {name: self.value(z, name) for name in names}
        return answers

    def slacks(self, z: Vector) -> Vector:
        model, parts = self._model, [np.empty(0)]
        known = self.known(np.ascontiguousarray(z), model)
        gaps = {name: model.constraints[name].gap._formulas for _, name, _ in self._copies}
        # Those of no population are evaluated together, and once for all players who have a copy.
        single = {name: gaps[name] for b, name, _ in self._copies if b not in model.populations}
        if single:
            values = evaluate(model, -concatenate(list(single.values())), None, known)
            ends = np.cumsum([len(gap) for gap in single.values()])
            slacks = dict(zip(single, np.split(values, ends[:-1]), strict=True))
        for block, name, _ in self._copies:
            member = model.populations.get(block)
            parts.append(evaluate(model, -gaps[name], member, known) if member else slacks[name])
        return np.concatenate(parts)

    def objectives(self, z: Vector) -> Mapping[Any, Any]:
        if not self._costs:
            self._costs.append(cost_rows(self._model, self._starts))
        costs, objectives = self._costs[0](z, self._values), {}
        for name, group in self._model.groups.items():
            values = costs[self._first_player[name] :][: group.players]
            values = 0.0 - values if group.maximized else values
            objectives[name] = float(values[0]) if group.members is None else values
        return objectives


def _who(group: PlayerGroup, member: int) -> str:
    return group.title if group.members is None else f"member {member} of {group.name!r}"
