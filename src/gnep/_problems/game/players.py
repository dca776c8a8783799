"""Players and populations, as the user declares them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnep._problems.expressions import Expression, ExpressionLike, Relation, as_expression
from gnep._problems.game import declarations as check
from gnep._problems.game import totals
from gnep._problems.game.declarations import Comparisons, Size
from gnep._problems.game.model import Constraint, Model, PlayerGroup
from gnep._problems.inputs import as_array, as_count, require_size

_UNCHANGED: Any = ...


class Player:
    """One player of a game. `Game.player` makes it."""

    def __init__(
        self,
        model: Model,
        name: str,
        count: int | None,
        size: Size,
        lb: ExpressionLike | None,
        ub: ExpressionLike | None,
        start: ArrayLike | None,
    ) -> None:
        self._model, self._name = model, check.new_name(name, model.groups, "player")
        shape = check.as_shape(f"size of {name!r}", size)
        require_size(math.prod(shape) * (count or 1), f"variables in {name!r}")
        block, self._x = model.declare(shape, None if count is None else name)
        group = self._bounded(PlayerGroup(name, count, shape, block), lb, ub)
        if start is not None:
            what = f"start of {group.title}"
            model.labels.check(what, start)
            group = group._replace(
                start=check.fitted(what, as_array(what, start), group.full_shape)
            )
        model.put(group)

    @property
    def name(self) -> str:
        return self._name

    @property
    def x(self) -> Expression:
        """The variables that the player chooses; for a population, those of one member."""
        return self._x

    @property
    def _group(self) -> PlayerGroup:
        return self._model.groups[self._name]

    def minimize(self, objective: ExpressionLike) -> None:
        """Set the objective: a scalar expression in any player's variables."""
        self._aim(objective, maximized=False)

    def maximize(self, objective: ExpressionLike) -> None:
        """Set the objective: a scalar expression in any player's variables."""
        self._aim(objective, maximized=True)

    def _aim(self, objective: ExpressionLike, maximized: bool) -> None:
        group = self._group
        what = f"the objective of {group.title}"
        if isinstance(objective, Relation):
            raise TypeError(f"{what} is a comparison: did you mean subject_to?")
        objective = check.of_game(self._model, objective, what, group.member)
        if objective.size != 1:
            raise ValueError(
                f"{what} must be a scalar, but has shape {objective.shape}: is a .sum() missing?"
            )
        self._model.put(group._replace(objective=objective.reshape(()).copy(), maximized=maximized))

    def subject_to(self, *constraints: Comparisons, name: str | None = None) -> str:
        """Add a constraint that this player alone obeys, though it may involve rivals.

        Several comparisons make one constraint with all their rows. Returns its name, under which
        `Result.multiplier` finds it.
        """
        model, group = self._model, self._group
        name = check.constraint_name(model, name, group.name)
        what = f"constraint {name!r} of {group.title}"
        parts = check.gaps(model, constraints, what, group.member)
        for gap, _ in parts:
            if not model.involves(gap._formulas, group, strategic=True) and not check.vacuous(gap):
                taken = model.involves(gap._formulas, group, strategic=False)
                raise ValueError(
                    f"{what} involves none of its variables"
                    f"{' except through a price-taking total' if taken else ''}: "
                    "give it to a player who can meet it, or state it with game.shared"
                )
        model.constraints[name] = Constraint(*check.joined(parts), (group.name,))
        model.version += 1
        return name

    def bound(
        self, lb: ExpressionLike | None = _UNCHANGED, ub: ExpressionLike | None = _UNCHANGED
    ) -> None:
        """Replace either bound, or both. A population's may then be in terms of its `data`."""
        self._model.put(self._bounded(self._group, lb, ub))

    def _bounded(
        self, group: PlayerGroup, lb: ExpressionLike | None, ub: ExpressionLike | None
    ) -> PlayerGroup:
        for side, value in (("lb", lb), ("ub", ub)):
            if value is not _UNCHANGED:
                group = group._replace(**{side: check.as_bound(self._model, group, side, value)})
        if not isinstance(group.lb, Expression) and not isinstance(group.ub, Expression):
            check.require_room(group, group.lb, group.ub)
        return group

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name!r} with x of shape {self._group.full_shape}>"


class Population(Player):
    """Many players of one kind, written as one member. `Game.population` makes it."""

    @property
    def count(self) -> int:
        return self._group.players

    def data(self, values: ArrayLike, name: str | None = None) -> Expression:
        """A member's own row of an array whose first axis runs over the members.

        With a name it is a parameter, which can change between solves.
        """
        what = f"data {name!r} of {self._group.title}" if name else f"data of {self._group.title}"
        self._model.labels.check(what, values)
        rows = as_array(what, values)
        if rows.shape[:1] != (self.count,):
            raise ValueError(
                f"{what} has shape {rows.shape}, but needs a row for each of {self.count} members"
            )
        if name is None:
            return self._model.declare_data(self._name, rows)[1]
        return check.add_parameter(self._model, name, rows, self._name)

    def total(
        self,
        term: ExpressionLike,
        *,
        at: ArrayLike | None = None,
        size: int | None = None,
        price_taking: bool = False,
    ) -> Expression:
        """The sum of a member's expression over all members, which any player may use.

        With `at`, whole numbers below `size` with a row per member, member i adds term[k] to the
        total's entry at[i, k]. With `price_taking`, members ignore their own effect on the total.
        """
        what = f"a total over {self._group.title}"
        term = check.of_game(self._model, term, what, self._name)
        if at is None:
            if size is not None:
                raise ValueError(f"{what} has a size, but no at=... to say where members add")
            return totals.member_total(
                self._model, term, term.shape, self._name, None, price_taking
            )

        size = None if size is None else as_count(f"size of {what}", size)
        places = check.as_places(self._model, f"at of {what}", at, self.count, size)
        size, lead = size or int(places.max(initial=0)) + 1, places.shape[1:]
        if term.ndim <= len(lead):
            fitting = check.fitted(f"the term of {what}", term, lead)
            term = as_expression(np.broadcast_to(fitting, lead))
        elif term.shape[: len(lead)] != lead:
            raise ValueError(f"{what} sums shape {term.shape}, but each row of at has shape {lead}")
        shape = (size, *term.shape[len(lead) :])
        require_size(math.prod(shape), f"entries in {what}")
        entries = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
        at = entries[places].reshape(self.count, -1)
        return totals.member_total(self._model, term, shape, self._name, at, price_taking)

    def take(self, values: ExpressionLike, at: ArrayLike) -> Expression:
        """Each member's own entries of an array or expression: member i gets values[at[i]]."""
        what = f"what {self._group.title} takes from"
        values = check.of_game(self._model, as_expression(values, what), what)
        if not values.ndim:
            raise ValueError(f"{what} is a scalar, which has no entries to take")
        places = check.as_places(
            self._model, f"at of a take by {self._group.title}", at, self.count, len(values)
        )
        return totals.take(self._model, self._name, values, places)
