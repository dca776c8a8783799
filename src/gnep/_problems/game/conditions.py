"""A game's equilibrium conditions, as formulas on the rows of the one form."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from gnep import _clock
from gnep._autodiff import Formulas, concatenate, constants
from gnep._form.layout import Span
from gnep._problems.game.effects import Effects
from gnep._problems.game.evaluation import term_rows
from gnep._problems.game.model import Constraint, Model, PlayerGroup
from gnep._problems.game.rows import Contribution
from gnep._problems.game.totals import member_numbers
from gnep._sparse import require_indexable


class Multiplier(NamedTuple):
    block: int
    constraint: str
    group: str | None  #: None if it is common to all who share the constraint.


class Conditions:
    """The KKT conditions of all players, in z = (variables, totals, multipliers)."""

    def __init__(self, model: Model, *, general: bool) -> None:
        require_complete(model)
        self.model, self.general = model.copy(), general
        model, groups = self.model, list(model.groups.values())
        self._effects = Effects(model, totals_in_use(model))
        self.multipliers: list[Multiplier] = []
        # Each player's Lagrangian, as pairs of formulas and weights, in two parts. A price taker
        # ignores its effect on a total in its own problem, but still pays a shared constraint's
        # price for what it adds.
        self._own = {group.name: [(group.cost, constants(1.0))] for group in groups}
        self._shared: dict[str, list[tuple[Formulas, Formulas]]] = defaultdict(list)
        # The gradients of the constraints that have a common multiplier.
        self._common: dict[str, list[Formulas]] = defaultdict(list)
        for name, constraint in model.constraints.items():
            if constraint.shared and not general:
                self._add_common(name, constraint)
            else:
                self._add_copies(name, constraint)
        gradients = [self._gradient(group) for group in groups]

        totals = set(self._effects.totals)
        if totals and max(model.totals) > max(totals):  # the chain rule may have needed more
            totals |= model.totals_under(model.reads(concatenate(gradients)))
        self.totals = sorted(totals)
        self.starts: dict[int, int] = {}
        self.size = 0
        for block in [s.block for s in groups] + self.totals + [m.block for m in self.multipliers]:
            self.starts[block], self.size = self.size, self.size + model.length(block)
        require_indexable(self.size, "unknowns")

        self.contributions = [
            self.contribution(group.block, g) for group, g in zip(groups, gradients, strict=True)
        ]
        for block in self.totals:
            # Apart and in this order, so that a total minus its own sum is exactly zero.
            self.contributions += [
                term_rows(model.totals[block], self.starts[block], negated=True),
                self.contribution(block, model.symbols[block]),
            ]
        for block, name, _ in self.multipliers:
            self.contributions.append(
                self.contribution(block, -model.constraints[name].gap._formulas)
            )

    def kinked(self) -> list[int]:
        """The blocks whose rows may have kinks or jumps."""
        model = self.model
        formulas = {block: model.totals[block].term for block in self.totals}
        formulas |= {block: model.constraints[name].gap for block, name, _ in self.multipliers}
        kinked = [block for block, formula in formulas.items() if not formula._scope.smooth]
        costs = [group.objective for group in model.groups.values() if group.objective is not None]
        if kinked or not all(cost._scope.smooth for cost in costs):
            kinked += model.variables
        return kinked

    def contribution(self, block: int, formulas: Formulas) -> Contribution:
        """Formulas on the rows of a block of unknowns."""
        member = self.model.populations.get(block)
        return Contribution(formulas, self.starts[block], member, len(formulas) if member else 0)

    def constraint_spans(self) -> dict[str, Span]:
        first = {name: self.starts[block] for block, name, _ in reversed(self.multipliers)}
        spans = {}
        for name, constraint in self.model.constraints.items():
            groups = [self.model.groups[player] for player in constraint.players]
            stacked = self.general if constraint.shared else groups[0].members is not None
            copies = (sum(group.players for group in groups),) if stacked else ()
            spans[name] = Span(first[name], copies + constraint.gap.shape)
        return spans

    def _add_copies(self, name: str, constraint: Constraint) -> None:
        lagrangians = self._shared if constraint.shared else self._own
        players = sum(self.model.groups[player].players for player in constraint.players)
        require_indexable(players * constraint.gap.size, f"multipliers for constraint {name!r}")
        for player in constraint.players:
            member = self.model.groups[player].member
            block, multipliers = self.model.declare((constraint.gap.size,), member)
            self.multipliers.append(Multiplier(block, name, player))
            lagrangians[player].append((constraint.gap._formulas, multipliers._formulas))

    def _add_common(self, name: str, constraint: Constraint) -> None:
        block, multipliers = self.model.declare((constraint.gap.size,))
        self.multipliers.append(Multiplier(block, name, None))
        gap, effects = constraint.gap._formulas, self._effects
        in_all = cache(lambda: effects.constraint_gradient(gap, multipliers._formulas))
        for player in constraint.players:
            group = self.model.groups[player]
            if group.members is None:
                gradient = in_all()[effects.span(group.block)]
            else:
                gradient = effects.member_constraint_gradient(group, gap, multipliers, in_all)
            if constraint.weights is not None:
                weights = constraint.weights[player].reshape(-1, 1)
                gradient = gradient * member_numbers(self.model, player, weights)
            self._common[player].append(gradient)

    def _gradient(self, group: PlayerGroup) -> Formulas:
        _clock.look()
        parts = list(self._common[group.name])
        for pairs, strategic in ((self._own[group.name], True), (self._shared[group.name], False)):
            if pairs:
                f, weights = (concatenate(side) for side in zip(*pairs, strict=True))
                parts.append(self._effects.gradient(group, f, weights, strategic=strategic))
        return sum(parts[1:], parts[0])


def require_complete(model: Model) -> None:
    if not model.groups:
        raise ValueError("the game has no players: add some with game.player or game.population")
    for group in model.groups.values():
        if group.objective is None:
            raise ValueError(f"{group.title} has no objective: call its minimize or maximize")


def totals_in_use(model: Model) -> list[int]:
    """The totals that objectives and constraints need, in order."""
    if not model.totals:
        return []
    formulas = [group.cost for group in model.groups.values()]
    formulas += [constraint.gap._formulas for constraint in model.constraints.values()]
    return sorted(model.totals_under(model.reads(concatenate(formulas))))
