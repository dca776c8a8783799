"""The game."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gnep._form.form import Form
from gnep._form.outline import Outline
from gnep._problems.base import (
    CompiledProblem,
    Equilibrium,
    ParameterDerivatives,
    Verdict,
    Verifier,
)
from gnep._problems.expressions import Expression, ExpressionLike
from gnep._problems.form_players import FormPlayers
from gnep._problems.game import declarations as check
from gnep._problems.game.declarations import Comparisons, Size
from gnep._problems.game.forms import CompiledGame, GameForm, outline
from gnep._problems.game.layout import GameLayout
from gnep._problems.game.model import Constraint, Model, Parameter, PlayerGroup
from gnep._problems.game.outputs import ExpressionOutput
from gnep._problems.game.players import Player, Population
from gnep._problems.game.responses import BestResponses
from gnep._problems.game.totals import add_total
from gnep._problems.inputs import as_array, as_count
from gnep._problems.outputs import Linearization, Output
from gnep._typing import Array, Vector


class Game(CompiledProblem):
    """A generalized Nash equilibrium problem, written as each player's objective and constraints.

    >>> game = gnep.Game()
    >>> a, b = game.player("a", lb=0), game.player("b", lb=0)
    >>> a.minimize((a.x - 1) ** 2)
    >>> b.minimize((b.x - 0.5) ** 2)
    >>> game.shared(a.x + b.x <= 1, name="limit")
    'limit'
    >>> gnep.solve(game).x.round(6)
    array([0.75, 0.25])
    """

    def __init__(self) -> None:
        self._model = Model()
        self._players: dict[str, Player] = {}
        self._changed: dict[int, Vector] = {}
        self._compiled: dict[tuple[int, str], CompiledGame] = {}

    @property
    def players(self) -> Mapping[str, Player]:
        """The players and populations by name, in the order declared."""
        return MappingProxyType(self._players)

    def player(
        self,
        name: str,
        size: Size = None,
        *,
        lb: ExpressionLike | None = None,
        ub: ExpressionLike | None = None,
        start: ArrayLike | None = None,
    ) -> Player:
        """Add a player.

        Parameters
        ----------
        name : str
            The player's name in results and messages.
        size : int or tuple of int, optional
            The length or shape of its variables `x`. By default `x` is a scalar.
        lb, ub : array_like or Expression, optional
            Bounds that broadcast to that shape. An expression may hold parameters only.
        start : array_like, optional
            Where a solve starts from.

        Returns
        -------
        Player
        """
        player = self._players[name] = Player(self._model, name, None, size, lb, ub, start)
        return player

    def population(
        self,
        name: str,
        count: int,
        size: Size = None,
        *,
        lb: ExpressionLike | None = None,
        ub: ExpressionLike | None = None,
        start: ArrayLike | None = None,
    ) -> Population:
        """Add `count` players of one kind. Bounds and the start broadcast to (count, size)."""
        count = as_count(f"count of {name!r}", count)
        members = self._players[name] = Population(self._model, name, count, size, lb, ub, start)
        return members

    def parameter(self, name: str, value: ArrayLike) -> Expression:
        """Add data that can change between solves, and in which solutions have derivatives."""
        what = f"parameter {name!r}"
        self._model.labels.check(what, value)
        return check.add_parameter(self._model, name, as_array(what, value))

    def aggregate(self, term: ExpressionLike, *, price_taking: bool = False) -> Expression:
        """The expression as an unknown of its own, which keeps the game sparse if many use it.

        With `price_taking`, players ignore their own effect on it.
        """
        term = check.of_game(self._model, term, "an aggregate")
        return add_total(self._model, term, term.shape, price_taking=price_taking)

    def shared(
        self,
        *constraints: Comparisons,
        name: str | None = None,
        players: Any = None,
        weights: Any = None,
    ) -> str:
        """Add a constraint that `players` all obey; by default, those whose variables it involves.

        They have one multiplier in common. With `weights`, one for each of them or a mapping from
        player to weight, a player's multiplier is the common one times its weight. Returns the
        constraint's name, under which `Result.multiplier` finds it.
        """
        model = self._model
        name = check.constraint_name(model, name, "shared")
        what = f"shared constraint {name!r}"
        gap, equal = check.joined(check.gaps(model, constraints, what, None))
        involved = model.involved(gap._formulas)
        if players is not None:
            groups = self._groups(players, f"players of {what}")
        else:
            groups = [group for group in model.groups.values() if group.name in involved]
            if isinstance(weights, Mapping):
                named = self._groups(weights, f"weights of {what}")
                groups = [
                    s for s in model.groups.values() if s.name in involved | {n.name for n in named}
                ]
            groups = groups or list(model.groups.values())
        if involved.isdisjoint(group.name for group in groups) and not check.vacuous(gap):
            raise ValueError(f"{what} involves none of the variables of those who share it")
        model.labels.check(f"weights of {what}", weights)
        weights = None if weights is None else check.as_weights(what, groups, weights)
        names = tuple(group.name for group in groups)
        model.constraints[name] = Constraint(gap, equal, names, True, weights)
        model.version += 1
        return name

    def _groups(self, players: Any, what: str) -> list[PlayerGroup]:
        groups: dict[str, PlayerGroup] = {}
        many = isinstance(players, Iterable) and not isinstance(players, str)
        for player in players if many else [players]:
            if isinstance(player, Player) and player._model is not self._model:
                raise ValueError(f"{what} include {player.name!r} of another game")
            name = player.name if isinstance(player, Player) else player
            if not isinstance(name, str) or name not in self._model.groups:
                raise ValueError(f"{what} include {name!r}, which is no player of this game")
            if name in groups:
                raise ValueError(f"{what} include {name!r} twice")
            groups[name] = self._model.groups[name]
        return list(groups.values())

    def __repr__(self) -> str:
        model = self._model
        players = sum(group.players for group in model.groups.values())
        variables = sum(map(model.length, model.variables))
        return f"<Game of {players:,} players with {variables:,} variables>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_compiled": {}}

    def _lower(self, equilibrium: Equilibrium) -> Form:
        key = self._model.version, equilibrium
        if key not in self._compiled:
            if any(version != key[0] for version, _ in self._compiled):
                self._compiled = {}  # not cleared: updated copies may still use the old one
            self._compiled[key] = CompiledGame(self._model, general=equilibrium == "general")
        compiled = self._compiled[key]
        return compiled.form(self._changed)

    def _outline(self, equilibrium: Equilibrium) -> Outline:
        return outline(self._model, self._changed, general=equilibrium == "general")

    def _best_responses(self, x: Vector) -> BestResponses:
        """Every player's own problem, with its rivals frozen at the flat variables x."""
        return BestResponses(self._model, self._changed, x)

    def _parameters(self) -> Mapping[str, Array]:
        values, found = self._model.values | self._changed, {}
        for name, (block, shape) in self._model.parameters.items():
            found[name] = values[block].reshape(shape)
            found[name].flags.writeable = False
        return found

    def _parameter(self, name: str) -> Parameter:
        if name not in self._model.parameters:
            known = list(self._model.parameters)
            raise ValueError(f"this Game has no parameter {name!r}; it has {known or 'none'}")
        return self._model.parameters[name]

    def _snapshot(self) -> Self:
        return self._updated({})

    def _updated(self, changes: Mapping[str, Any]) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _model=self._model.copy(), _changed=dict(self._changed))
        for name, value in changes.items():
            (block, shape), what = self._parameter(name), f"parameter {name!r}"
            self._model.labels.check(what, value)
            value = check.fitted(what, as_array(what, value, copy=False), shape)
            twin._changed[block] = np.broadcast_to(value, shape).flatten()
        return twin

    def _differentiate(self, form: Form, z: Vector, name: str) -> ParameterDerivatives:
        assert isinstance(form, GameForm)
        return form.compiled.differentiate(z, form.fixed, self._parameter(name).block)

    def _value_output(self, at: Linearization, what: Any, parameter: str) -> Output:
        layout = at.form.layout
        assert isinstance(layout, GameLayout)
        if not isinstance(what, str):
            return ExpressionOutput(layout, at.z, what, parameter)
        if what not in layout.named_variables:
            known = list(layout.named_variables)
            raise ValueError(f"no player is named {what!r}; there are {known}")
        return super()._value_output(at, what, parameter)

    def _verify(self, verifier: Verifier[Verdict]) -> Verdict:
        frozen = self._best_responses(verifier.snapped_x())
        players = FormPlayers(frozen.form, frozen.costs, bool(frozen.convex.all()))
        name = verifier.form.layout.player_name
        return verifier.by_local_search(players, lambda i: f"player {name(i)}", exact=frozen.exact)
